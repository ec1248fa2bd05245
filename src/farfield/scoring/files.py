"""Pairs a reference file with hypothesis files, and finds the labels that lie beside it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.ctm import Ctm, Tracks, ctm_words, join_channels, parse_tracks
from farfield.formats.text import read_lines, read_table
from farfield.formats.transcripts import Format, detect_format, parse_transcripts
from farfield.scoring.scored import Note, ScoredUtterance

Transcripts = dict[str, list[str]]


@dataclass(frozen=True)
class ScoringOptions:
    """A format that is None is detected, and a table that is None is looked for beside the reference."""

    reference_format: Format | None = None
    hypothesis_format: Format | None = None
    utt2spk: Path | None = None
    utt2cond: Path | None = None
    case_sensitive: bool = False


def score_files(
    reference: Path, hypotheses: Sequence[Path], options: ScoringOptions
) -> tuple[list[list[ScoredUtterance]], list[Note]]:
    """The utterances of `reference`, a file or a data directory, scored for each hypothesis file."""
    if reference.is_dir():
        if not (reference / "text").exists():
            raise InputError(f"{reference} has no file named text. Give a Kaldi data directory, or a transcript file.")
        reference = reference / "text"
    references, *systems = _read_together(reference, hypotheses, options)
    if not any(references.values()):
        raise InputError(f"{reference} has no words, so there is no error rate. Give the reference transcripts first.")
    notes: list[Note] = []
    speakers = _labels(options.utt2spk, reference.with_name("utt2spk"), references, notes)
    conditions = _labels(options.utt2cond, reference.with_name("utt2cond"), references, notes)

    def folded(words: Sequence[str]) -> Sequence[str]:
        return words if options.case_sensitive else [word.lower() for word in words]

    scored = []
    for path, system in zip(hypotheses, systems, strict=True):
        notes.extend(_unpaired(reference, references, path, system))
        scored.append(
            [
                ScoredUtterance(
                    name, speakers.get(name, ""), conditions.get(name, ""), folded(words), folded(system.get(name, ()))
                )
                for name, words in sorted(references.items())
            ]
        )
    return scored, notes


def _read_together(reference: Path, hypotheses: Sequence[Path], options: ScoringOptions) -> list[Transcripts]:
    """The reference, then the hypotheses. CTM files get their keys together, so that their channels agree."""
    texts: dict[int, Transcripts] = {}
    timed: dict[int, Tracks] = {}
    for index, path in enumerate([reference, *hypotheses]):
        lines = list(read_lines(path))
        form = (options.hypothesis_format if index else options.reference_format) or detect_format(lines, path)
        if form == "ctm":
            timed[index] = parse_tracks(lines, path)
        else:
            texts[index] = parse_transcripts(lines, path, form)
    segments = reference.with_name("segments")
    for index, ctm in zip(timed, join_channels(list(timed.values()))[0], strict=True):
        by_recording = 0 not in timed and segments.is_file() and not ctm.keys() <= texts[0].keys()
        texts[index] = _by_segment(ctm, segments) if by_recording else ctm_words(ctm)
    return [texts[index] for index in sorted(texts)]


def _by_segment(ctm: Ctm, path: Path) -> Transcripts:
    """As in sclite, a word belongs to the first segment that ends after its middle, or else to the last."""
    segments = _read_segments(path)
    transcripts = ctm_words({key: words for key, words in ctm.items() if key not in segments})
    for recording in segments.keys() & ctm.keys():
        _, ends, names = zip(*sorted(segments[recording]), strict=True)
        limits = list(accumulate(ends, max))[:-1]
        transcripts.update({name: [] for name in names})
        for start, duration, word, _ in ctm[recording]:
            transcripts[names[bisect_right(limits, start + duration / 2)]].append(word)
    return transcripts


def _read_segments(path: Path) -> dict[str, list[tuple[float, float, str]]]:
    segments: dict[str, list[tuple[float, float, str]]] = {}
    for number, line in read_lines(path):
        try:
            name, recording, start, end = line.split()[:4]
            segments.setdefault(recording, []).append((float(start), math.inf if float(end) < 0 else float(end), name))
        except ValueError:
            raise InputError(f"{path}, line {number}: expected 'utterance recording start end', in seconds.") from None
    return segments


def _labels(given: Path | None, beside: Path, references: Transcripts, notes: list[Note]) -> dict[str, str]:
    if given is None and not beside.is_file():
        return {}
    labels = read_table(given or beside)
    missing = sorted(references.keys() - labels.keys())
    if given and len(missing) == len(references):
        raise InputError(f"{given} has none of the reference's ids, such as {some(missing, 2)}. Lines are: id label.")
    if missing:
        notes.append(
            Note(str(given or beside), f"no label for {len(missing)} of {len(references)} utterances", missing)
        )
    return labels


def _unpaired(reference: Path, references: Transcripts, path: Path, system: Transcripts) -> list[Note]:
    missing, extra = sorted(references.keys() - system.keys()), sorted(system.keys() - references.keys())
    if extra and len(extra) == len(system):
        raise InputError(
            f"{path} and {reference} share no id: one has {some(extra, 2)}, the other {some(missing, 2)}. "
            "Check that they are of the same set. If a format was misjudged, give --ref-format or --hyp-format."
        )
    notes = [
        Note(
            str(path), f"no hypothesis for {len(missing)} of {len(references)} utterances, scored as deletions", missing
        ),
        Note(str(path), f"no reference for {len(extra)} of {len(system)} hypotheses, which are not scored", extra),
    ]
    return [note for note in notes if note.ids]
