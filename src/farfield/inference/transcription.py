"""A finished system on new speech."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farfield.enhance.settings import Frontend
from farfield.enhance.user_files import fingerprint_by_times
from farfield.errors import InputError, some, suggestion
from farfield.formats.ctm import Ctm, ctm_words
from farfield.formats.datadir import save_utterances
from farfield.formats.limits import LONGEST_SECONDS
from farfield.inference.enhance_inputs import Recording
from farfield.inference.finished import check_parts, find_system, parts_of
from farfield.inference.recognise import recognise
from farfield.inference.replay import Replay, Say
from farfield.inference.transcribe_inputs import Piece, gather, pieces_of
from farfield.parallel import available_cores
from farfield.stages.corpus.data import UTTERANCES
from farfield.workflow.choice import ENGINES


@dataclass(frozen=True)
class Transcription:
    """`ctm` has every recording, even one in which nothing was heard. `notes` say what was left out or changed."""

    ctm: Ctm
    notes: list[str]

    @property
    def text(self) -> dict[str, str]:
        return {key: " ".join(words) for key, words in ctm_words(self.ctm).items()}


class Transcriber:
    """The work directory is only ever read. What the stages write goes to a temporary folder."""

    def __init__(self, workdir: Path, system: str, engine: str = "auto", cores: int | None = None) -> None:
        if engine not in ENGINES:
            raise InputError(f"unknown engine '{engine}'. {suggestion(engine, ENGINES)}")
        if cores is not None and cores < 1:
            raise InputError(f"{cores} cores cannot do anything. Give at least 1.")
        self._system, self._engine, self._threads = find_system(workdir, system), engine, cores or available_cores()
        self._notes, self._frontends = check_parts(self._system), []
        for record in parts_of(self._system):
            if record.stage == "enhance":
                self._frontends.append(frontend := Frontend.from_stored(record.settings["frontend"]))
                if not frontend.folder and _has_changed(frontend, record.settings.get("fingerprint", "")):
                    self._notes.append(f"the code of the front end '{record.name.partition('/')[0]}' has changed")

    def recordings(self, inputs: Sequence[Path], allow_commands: bool = True) -> list[Recording]:
        if not inputs:
            raise InputError("There is nothing to transcribe. Give audio files, folders or a data directory.")
        return gather(inputs, self._frontends, allow_commands)

    def transcribe(
        self, recordings: Sequence[Recording], one_speaker: bool = False, say: Say = lambda _: None
    ) -> Transcription:
        pieces = pieces_of(recordings, self._frontends, one_speaker)
        with tempfile.TemporaryDirectory(prefix="farfield-") as name:
            data, log = Path(name, "data").absolute(), Path(name, "log")
            save_utterances(data / UTTERANCES, [piece.utterance for piece in pieces])
            with log.open("w", encoding="utf-8", buffering=1) as file:
                replay = Replay(data, data.parent, self._engine, self._threads, file, say)
                heard = recognise(replay, self._system)
        notes = [f"{note['message']}: {some(note['ids'])}" for task in replay.tasks for note in task.notes]
        if cut := list(dict.fromkeys(piece.whole for piece in pieces if piece.offset)):
            notes.append(f"longer than {LONGEST_SECONDS} s, so cut at pauses: {some(cut)}")
        return Transcription(_joined(pieces, heard), list(dict.fromkeys([*self._notes, *map(_for_new_speech, notes)])))


def _has_changed(frontend: Frontend, stored: str) -> bool:
    return stored != frontend.fingerprint() and stored != fingerprint_by_times(frontend.chain, None)[0]


def _for_new_speech(note: str) -> str:
    return note.replace("left out of training or scored as deletions", "without words")


def _joined(pieces: Sequence[Piece], heard: Ctm) -> Ctm:
    ctm: Ctm = {}
    for utterance, whole, offset in pieces:
        words = heard.get(utterance.id, ())
        ctm.setdefault(whole, []).extend(word._replace(start=word.start + offset) for word in words)
    return dict(sorted(ctm.items()))
