"""Finds the manifests among the sources, or else the transcripts beside the audio, and reads them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from farfield.corpora.draft import Request
from farfield.corpora.manifests import lhotse
from farfield.corpora.manifests.entries import AudioFinder, Entry, role_of, subset_of
from farfield.corpora.manifests.tables import (
    COLUMNS,
    Record,
    Table,
    entries_of,
    json_records,
    table_of_json,
    table_of_text,
)
from farfield.corpora.report import Report
from farfield.corpora.sources import PACKED, Sources
from farfield.errors import InputError, some, suggestion
from farfield.formats.audio_folder import is_audio
from farfield.formats.datadir import AudioSource
from farfield.formats.paths import folded
from farfield.formats.text import read_verbatim

_MANIFEST = re.compile(rf"(.*\.(csv|tsv|psv|json|jsonl|ndjson|txt|trn|stm|transcription)|text){PACKED}", re.IGNORECASE)
_TRANSCRIPT = re.compile(r"(.+?)(\.normalized)?\.(txt|lab)", re.IGNORECASE)
_COMMON_VOICE_REST = {"validated.tsv", "invalidated.tsv", "other.tsv", "reported.tsv"}
_SAMPLE_RANGE = re.compile(r"^0 \d{4,} ")  # TIMIT's


class ManifestReader:
    """Reads all sources, and tells the report what it took from each."""

    def __init__(self, request: Request, sources: Sources, report: Report) -> None:
        self.request, self.sources, self.report = request, sources, report
        self.finder, self.chosen = AudioFinder(sources), _chosen_columns(request.column or ())
        self.audio = [path for path in sources.paths if is_audio(path)]
        self.beside = _transcripts_beside(self.audio, sources.paths)

    def read(self, candidates: Iterable[Path]) -> list[Entry]:
        """`candidates` are the files that are no lexicon or LM. One that is no manifest is passed over."""
        taken = {*self.audio, *self.beside.values()}
        paths = [
            own
            for own in candidates
            if own not in taken and (own in self.sources.named or _MANIFEST.fullmatch(own.name))
        ]
        entries = list(self._of_manifests(self._without_common_voice_rest(paths)))
        listed = {part for entry in entries for part in entry.audio.parts}
        rest = [path for path in self.audio if str(path) not in listed]
        if paired := [path for path in rest if path in self.beside]:
            self.report.note(
                f"{len(paired)} audio files have a transcript beside them, such as {self.beside[paired[0]]}."
            )
            entries += map(self._of_transcript, paired)
            self.sources.use(*paired, *(self.beside[path] for path in paired))
        self.sources.use(*(Path(part) for part in listed if isinstance(part, str)))
        if idle := [str(path) for path in rest if path not in self.beside]:
            self.report.note(f"{len(idle)} audio files have no transcript, and are not used: {some(idle, 3)}.")
        return entries

    def _without_common_voice_rest(self, paths: list[Path]) -> list[Path]:
        """Its other lists hold rejected clips, and the speakers and sentences of its test sets."""
        found = [own for own in paths if own.name in _COMMON_VOICE_REST and own not in self.sources.named]
        rest = [own for own in found if own.with_name("test.tsv") in paths or own.name != "validated.tsv"]
        if not any(own.name == "validated.tsv" for own in found):
            return paths
        if rest:
            self.report.note(f"Of Common Voice's lists, these are not used: {some(own.name for own in rest)}.")
        return [own for own in paths if own not in rest]

    def _of_manifests(self, paths: Sequence[Path]) -> Iterator[Entry]:
        of_lhotse: dict[Path, list[tuple[int, Record]]] = {}
        others = []
        for path in paths:
            try:
                text = read_verbatim(path, self.request.encoding)
            except InputError:
                if path in self.sources.named or path.suffix.lower() in (".csv", ".tsv", ".jsonl"):
                    raise
                text = ""
            find, records = cache(partial(self.finder.find, manifest=path)), json_records(text, path)
            if records and lhotse.kind_of(records):
                of_lhotse[path] = records
            elif (
                table := table_of_json(records, path, self.chosen)
                if records
                else table_of_text(text, path, find, self.chosen)
            ):
                yield from self._of_table(table, path)
            elif path in self.sources.named:
                raise InputError(
                    f"{path} is no manifest, lexicon or ARPA model, or none of the audio that it names is found. "
                    "A table needs the columns `path` and `text`; name others as with `--column text=HEADING`."
                )
            else:
                others.append(path.name)
        yield from self._of_lhotse(of_lhotse)
        if others:
            self.report.note(f"These files list no audio with its text, and are not used: {some(others)}.")

    def _of_table(self, table: Table, path: Path) -> Iterator[Entry]:
        missing: list[str] = []
        entries = list(entries_of(table, path, cache(partial(self.finder.find, manifest=path)), missing))
        if not entries:
            raise InputError(
                f"{path}: none of its audio is found, such as {some(missing, 2)}. Add its folder to the sources."
            )
        self.sources.use(path)
        if table.headings or path in self.sources.named:
            columns = "".join(f", {field} from '{heading}'" for field, heading in table.headings.items())
            self.report.note(f"{path.name} has {len(entries)} utterances{columns}.")
        self.report.left_out(path.name, missing, "whose audio is not found")
        for entry in entries:
            yield self._in_its_set(entry, path)

    def _of_lhotse(self, manifests: dict[Path, list[tuple[int, Record]]]) -> Iterator[Entry]:
        lists = {path: records for path, records in manifests.items() if lhotse.kind_of(records) == "recordings"}
        labelled = {path: records for path, records in manifests.items() if path not in lists}
        if lists and not labelled:
            raise InputError(f"{next(iter(lists))} has only lhotse's recordings. Give the supervisions too.")
        for path, records in labelled.items():
            # Manifests of different microphones use the same ids, so those of the matching name come last, and win.
            twin = path.with_name(path.name.replace("supervisions", "recordings"))
            chosen = sorted(lists, key=lambda own: own == twin)
            recordings = {record.get("id", ""): record for own in chosen for _, record in lists[own]}
            left_out: dict[str, list[str]] = {}
            find = cache(partial(self.finder.find, manifest=path))
            entries = list(
                lhotse.lhotse_entries(records, path, recordings, find, not self.request.no_commands, left_out)
            )
            self.report.note(f"{path.name} has {len(entries)} of lhotse's supervisions.")
            for cause, ids in left_out.items():
                self.report.left_out(path.name, ids, cause)
            yield from (self._in_its_set(entry, path) for entry in entries)
        self.sources.use(*manifests)

    def _of_transcript(self, path: Path) -> Entry:
        text = _SAMPLE_RANGE.sub("", read_verbatim(self.beside[path], self.request.encoding))
        return self._in_its_set(Entry(AudioSource.from_files(path), text), None)

    def _in_its_set(self, entry: Entry, manifest: Path | None) -> Entry:
        """Without a column for it, the manifest's name says the set, or else the audio's folder."""
        if role_of(entry.subset):
            return entry
        places = [*filter(None, [manifest]), *(own.parent / "_" for own in entry.audio.files[:1])]
        return replace(entry, subset=next(filter(None, (subset_of(own, self.sources.roots) for own in places)), ""))


def _chosen_columns(options: Iterable[str]) -> dict[str, str]:
    chosen = {}
    for option in options:
        field, equals, heading = option.partition("=")
        field = {"split": "subset", "set": "subset", "path": "audio"}.get(field, field)
        if field not in COLUMNS or not equals:
            raise InputError(f"--column {option}: write FIELD=HEADING. {suggestion(field, COLUMNS)}")
        chosen[field] = heading
    return chosen


def _transcripts_beside(audio: Iterable[Path], paths: Iterable[Path]) -> dict[Path, Path]:
    """The .txt or .lab file of each audio file's name: in its folder, or else the only one anywhere, as in VCTK."""
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        if match := _TRANSCRIPT.fullmatch(path.name):
            by_name.setdefault(folded(match[1]), []).append(path)
    beside = {}
    for path in audio:
        named = by_name.get(folded(path.stem)) or by_name.get(folded(path.name), [])
        if near := [own for own in named if own.parent == path.parent] or named * (len(named) == 1):
            beside[path] = near[0]
    taken = {text for path, text in beside.items() if text.parent == path.parent}
    return {path: text for path, text in beside.items() if text.parent == path.parent or text not in taken}
