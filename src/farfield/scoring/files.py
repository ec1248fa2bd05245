"""Scores hypothesis files against a reference file, with the labels that lie beside it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.labels import scan_labels
from farfield.formats.markup import is_unscored, without_tags
from farfield.formats.paths import find_entry
from farfield.formats.problems import Problems
from farfield.formats.transcripts import Format, Lines, transcript_lines
from farfield.scoring.pairing import Reference, Transcripts, read_reference
from farfield.scoring.rules import NormalisationRules, ScoringRules, TokenUnit
from farfield.scoring.scored import Note, ScoredUtterance

OVERLAP = (
    "segments overlap in time, and the WER gives each word to the first of them, so it may count errors that are none. "
    "Name hypotheses by utterance, or give them with their speakers as STM or SegLST for cpWER"
)


@dataclass(frozen=True)
class ScoringOptions:
    """A format that is None is detected, and a table that is None is looked for beside the reference.

    From `case_sensitive` to `ignore` they are those of `ScoringRules`. They add to the rules that a run's CTM names.
    """

    reference_format: Format | None = None
    hypothesis_format: Format | None = None
    utt2spk: Path | None = None
    utt2cond: Path | None = None
    case_sensitive: bool = False
    unit: TokenUnit | None = None
    optional_words: bool = True
    fragments: bool = False
    ignore: tuple[str, ...] = ()
    encoding: str | None = None
    normalisation: NormalisationRules | None = None


def score_files(
    reference: Path, hypotheses: Sequence[Path], options: ScoringOptions
) -> tuple[list[list[ScoredUtterance]], list[Note]]:
    """The utterances of `reference`, a file or a data directory, scored for each hypothesis file."""
    reference = reference_file(reference)
    truth = read_reference(reference, options.reference_format, options.encoding)
    if not any(words and not is_unscored(words) for words in truth.words.values()):
        raise InputError(f"{reference} has no words, so there is no error rate. Give the reference transcripts first.")
    files = [transcript_lines(path, options.hypothesis_format, options.encoding, truth.words) for path in hypotheses]
    rules = _rules(options, hypotheses[0], files[0][0])
    systems = [truth.pair(lines, path, form) for path, (lines, form) in zip(hypotheses, files, strict=True)]
    notes = [Note(str(reference), OVERLAP, sorted(truth.overlapped))] if truth.overlapped else []
    speakers = _labels(options.utt2spk, reference, "utt2spk", truth.words, notes) or truth.speakers
    conditions = _labels(options.utt2cond, reference, "utt2cond", truth.words, notes)
    if copies := _copies(truth.words, systems[0]):
        speakers = {name: speakers.get(key, "") for name, (_, key) in copies.items()}
        conditions = {name: condition for name, (condition, _) in copies.items()}
        truth = Reference(truth.form, {name: truth.words[key] for name, (_, key) in copies.items()})

    def spelled(words: Sequence[str]) -> Sequence[str]:
        return [without_tags(word) for word in words] if truth.form in ("stm", "trn") else words

    scored = []
    counted = {name: spelled(words) for name, words in sorted(truth.words.items()) if not is_unscored(words)}
    for path, system in zip(hypotheses, systems, strict=True):
        notes.extend(_unpaired(reference, truth.words, path, system))
        scored.append(
            [
                ScoredUtterance(
                    name,
                    speakers.get(name, ""),
                    conditions.get(name, ""),
                    words,
                    spelled(system.get(name, ())),
                    rules=rules,
                )
                for name, words in counted.items()
            ]
        )
    return scored, notes


def reference_file(path: Path) -> Path:
    """The file itself, or the transcripts of a data directory."""
    if not (file := find_entry(path, "text") or find_entry(path, "stm") if path.is_dir() else path):
        raise InputError(f"{path} has no file named text. Give a Kaldi data directory, or a transcript file.")
    return file


def _rules(options: ScoringOptions, path: Path, lines: Lines) -> ScoringRules:
    try:
        named = ScoringRules.from_comment(lines[0][1] if lines else "")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{path}, line {lines[0][0]}: these are no scoring rules ({error}). Remove the line."
        ) from None
    return ScoringRules(
        options.unit or named.unit,
        options.case_sensitive or named.case_sensitive,
        options.optional_words and named.optional_words,
        options.fragments or named.fragments,
        (*named.ignore, *options.ignore),
        options.normalisation or named.normalisation,
        named.language,
    )


def _copies(references: Collection[str], system: Collection[str]) -> dict[str, tuple[str, str]]:
    """The whole-word recognisers hear each utterance in several conditions, and name the copies CONDITION-ID.

    Returns the condition and the id of every copy, or nothing if the hypotheses are not named so.
    """
    conditions = set()
    for name in system:
        cuts = [place for place, letter in enumerate(name) if letter == "-" and name[place + 1 :] in references]
        if name in references or not cuts:
            return {}
        conditions.add(name[: cuts[0]])
    if len(conditions) > 1 and 2 * len(system) < len(conditions) * len(references):
        return {}  # such as a speaker before each id
    return {f"{condition}-{key}": (condition, key) for condition in conditions for key in references}


def _labels(given: Path | None, reference: Path, name: str, ids: Collection[str], notes: list[Note]) -> dict[str, str]:
    if not (path := given or find_entry(reference.parent, name)):
        return {}
    rows = scan_labels(path, ids, problems := Problems())
    problems.raise_any()
    missing = sorted(set(ids) - rows.keys())
    if len(missing) == len(ids):
        if given:
            raise InputError(
                f"{given} has none of the reference's ids, such as {some(missing, 2)}. Lines are: id label."
            )
        rows = {}
    if missing:
        notes.append(Note(str(path), f"no label for {len(missing)} of {len(ids)} utterances", missing))
    return {key: label for key, (_, label) in rows.items()}


def _unpaired(reference: Path, references: Transcripts, path: Path, system: Transcripts) -> list[Note]:
    missing = sorted(name for name in references.keys() - system.keys() if not is_unscored(references[name]))
    extra = sorted(system.keys() - references.keys())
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
