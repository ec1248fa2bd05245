"""A finished system on new speech."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from farfield.enhance.settings import Frontend
from farfield.enhance.user_files import fingerprint_by_times
from farfield.errors import InputError, some, suggestion
from farfield.formats.activity import RTTM, Activity
from farfield.formats.atomic import write_text
from farfield.formats.ctm import Ctm
from farfield.formats.datadir import Utterance, save_utterances
from farfield.formats.notes import collected_notes
from farfield.formats.text import read_text
from farfield.formats.turns import Turn
from farfield.inference.enhance_inputs import Recording
from farfield.inference.find_speech import SpeechFinder
from farfield.inference.finished import check_parts, find_system, parts_of
from farfield.inference.recognise import recognise
from farfield.inference.replay import Replay, Say
from farfield.inference.transcribe_inputs import Piece, gather, pieces_of
from farfield.inference.transcript_formats import Segment, Transcription
from farfield.inference.turn_inputs import are_segments, cut_into_turns, rttm_of
from farfield.parallel import available_cores
from farfield.stages.corpus.data import UTTERANCES
from farfield.workflow.choice import ENGINES


class Transcriber:
    """The work directory is only ever read. What the stages write goes to a temporary folder."""

    def __init__(self, workdir: Path, system: str, engine: str = "auto", cores: int | None = None) -> None:
        if engine not in ENGINES:
            raise InputError(f"unknown engine '{engine}'. {suggestion(engine, ENGINES)}")
        if cores is not None and cores < 1:
            raise InputError(f"{cores} cores cannot do anything. Give at least 1.")
        self._system, self._engine, self._threads = find_system(workdir, system), engine, cores or available_cores()
        self._notes, self._frontends = check_parts(self._system), []
        self._rttm: Path | None = None
        for record in parts_of(self._system):
            if record.stage == "enhance":
                self._frontends.append(frontend := Frontend.from_stored(record.settings["frontend"]))
                if not frontend.folder and _has_changed(frontend, record.settings.get("fingerprint", "")):
                    self._notes.append(f"the code of the front end '{record.name.partition('/')[0]}' has changed")

    def recordings(
        self, inputs: Sequence[Path], allow_commands: bool = True, rttm: Path | None = None
    ) -> list[Recording]:
        """With `rttm`, whole recordings are cut into its turns. Segments stay, and it says who else speaks in them."""
        if not inputs:
            raise InputError("There is nothing to transcribe. Give audio files, folders or a data directory.")
        with collected_notes(self._notes):
            found, self._rttm = gather(inputs, self._frontends, allow_commands), rttm_of(inputs, rttm)
            if rttm and not are_segments(found):
                found, self._rttm = cut_into_turns(found, rttm), None
            elif self._rttm and (rttm or any(own.takes_context for own in self._frontends)):
                Activity([own.utterance for own in found if own.utterance], self._rttm)  # raises if it does not fit
            else:
                self._rttm = None
        return found

    def transcribe(
        self,
        recordings: Sequence[Recording],
        one_speaker: bool = False,
        say: Say = lambda _: None,
        find_speech: str = "auto",
    ) -> Transcription:
        """`find_speech` is auto, always or never, as for `--find-speech`."""
        finder = SpeechFinder(find_speech)
        if any(own.takes_context for own in self._frontends) and not are_segments(recordings):
            for own in recordings:
                finder.note("taken to have one talker, as no --rttm says who speaks when", own.id)
        pieces = pieces_of(recordings, self._frontends, one_speaker, finder)
        spoken = [piece.utterance for piece in pieces if piece.has_speech]
        heard, found = self._recognise(spoken, say) if spoken else ({}, [])
        heard = {
            own.utterance.id: finder.spoken(own.whole, own.offset, heard.get(own.utterance.id, ())) for own in pieces
        }
        notes = list(self._notes)
        wholes = {piece.utterance.id: piece.whole for piece in pieces}
        for message, ids in [*finder.notes.items(), *found]:
            notes.append(f"{_for_new_speech(message)}: {some(dict.fromkeys(wholes.get(key, key) for key in ids))}")
        segments = _segments(pieces, heard)
        ctm = {key: [word for segment in own for word in segment.words] for key, own in segments.items()}
        return Transcription(ctm, list(dict.fromkeys(notes)), segments, _turns(pieces, heard))

    def _recognise(self, utterances: Sequence[Utterance], say: Say) -> tuple[Ctm, list[tuple[str, list[str]]]]:
        """The words of each utterance, and the jobs' notes with their ids."""
        with tempfile.TemporaryDirectory(prefix="farfield-") as name:
            data, log = Path(name, "data").absolute(), Path(name, "log")
            save_utterances(data / UTTERANCES, utterances)
            if self._rttm:
                write_text(data / RTTM, read_text(self._rttm))
            with log.open("w", encoding="utf-8", buffering=1) as file:
                replay = Replay(data, data.parent, self._engine, self._threads, file, say)
                heard = recognise(replay, self._system)
        return heard, [(note["message"], note["ids"]) for task in replay.tasks for note in task.notes]


def _has_changed(frontend: Frontend, stored: str) -> bool:
    return stored != frontend.fingerprint() and stored != fingerprint_by_times(frontend.chain, None)[0]


def _for_new_speech(note: str) -> str:
    return note.replace("left out of training or scored as deletions", "without words")


def _segments(pieces: Sequence[Piece], heard: Ctm) -> dict[str, list[Segment]]:
    """The pieces that have words, by recording, with the words' times counted from its start."""
    segments: dict[str, list[Segment]] = {piece.whole: [] for piece in pieces}
    for piece in pieces:
        if words := heard.get(piece.utterance.id):
            moved = tuple(word._replace(start=word.start + piece.offset) for word in words)
            segments[piece.whole].append(Segment(piece.offset, piece.offset + piece.seconds, moved))
    return dict(sorted(segments.items()))


def _turns(pieces: Sequence[Piece], heard: Ctm) -> list[Turn]:
    turns = []
    for piece in (piece for piece in pieces if piece.has_speech):
        own, words = piece.utterance, tuple(word.word for word in heard.get(piece.utterance.id, ()))
        turns.append(
            Turn(own.recording or piece.whole, own.speaker, own.audio.start, own.audio.start + piece.seconds, words)
        )
    return turns
