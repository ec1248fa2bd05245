"""`farfield score` for meetings: hypotheses that name their speakers, or a reference whose segments do."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.paths import find_entry
from farfield.formats.text import read_table, read_text
from farfield.formats.transcripts import transcript_lines
from farfield.formats.turns import Turn, by_recording, parse_stm, read_seglst
from farfield.scoring.analysis import Analysis
from farfield.scoring.files import ScoringOptions, reference_file
from farfield.scoring.meetings.rates import (
    attributed_errors,
    counted,
    errors_by_overlap,
    is_meeting,
    overlap_degrees,
    totals,
)
from farfield.scoring.pairing import read_reference
from farfield.scoring.rules import ScoringRules
from farfield.scoring.scored import Note, ScoredUtterance, summary
from farfield.scoring.tables import align_columns
from farfield.scoring.wer import Errors

_SEGLST = re.compile(r'\s*\[\s*(\{\s*"|\]\s*$)')


def _is_seglst(path: Path, options: ScoringOptions) -> bool:
    return bool(_SEGLST.match(read_text(path, options.encoding)))


def _reference_turns(path: Path, options: ScoringOptions) -> dict[str, Turn]:
    """By utterance id. There are none unless the reference gives every utterance a time and a speaker."""
    if _is_seglst(path, options):
        return {str(number): turn for number, turn in enumerate(read_seglst(path))}
    reference = read_reference(path, options.reference_format, options.encoding)
    table = options.utt2spk or find_entry(path.parent, "utt2spk")
    speakers = reference.speakers or (read_table(table) if table and reference.spans else {})
    turns: dict[str, Turn] = {}
    for recording, channels in reference.spans.items():
        for start, end, name in (span for spans in channels.values() for span in spans):
            if name in reference.words and speakers.get(name, name) != name and end < math.inf:
                turns.setdefault(name, Turn(recording, speakers[name], start, end, tuple(reference.words[name])))
    return turns if len(turns) == len(reference.words) else {}


def _rules(options: ScoringOptions) -> ScoringRules:
    unit, normalisation = options.unit or "word", options.normalisation or "none"
    return ScoringRules(unit, options.case_sensitive, ignore=options.ignore, normalisation=normalisation)


def score_speakers(
    reference: Path, hypothesis: Path, options: ScoringOptions, collar: float
) -> tuple[Analysis, list[Note]] | None:
    """For SegLST, and for an STM hypothesis of a meeting; None for other files.

    The usual keys are cpWER's. They are left to the plain WER if nobody overlaps, and an STM tells no speakers apart.
    """
    reference = reference_file(reference)
    if seglst := _is_seglst(hypothesis, options):
        heard = read_seglst(hypothesis)
    else:
        lines, form = transcript_lines(hypothesis, options.hypothesis_format, options.encoding)
        if form != "stm" and _is_seglst(reference, options):
            raise InputError(f"{hypothesis} names no speakers, as {reference} does. Give it as STM or SegLST.")
        if form != "stm":
            return None
        heard = [turn for _, turn in parse_stm(lines, hypothesis)]
    spoken, seglst = list(_reference_turns(reference, options).values()), seglst or _is_seglst(reference, options)
    if not (seglst or (spoken and any(map(is_meeting, (spoken, heard))))):
        return None
    spoken, heard = counted(spoken, _rules(options)), counted(heard, _rules(options))
    if not any(turn.words for turn in spoken):
        raise InputError(
            f"{reference} has no words with a speaker and a time. "
            "Give STM, SegLST, or a data directory with `segments` and `utt2spk`."
        )
    if not (seglst or is_meeting(heard) or set(overlap_degrees(spoken)) - {"0"}):
        return _rates_or_note(reference, spoken, heard, collar)
    notes = _unpaired(reference, spoken, hypothesis, heard)
    rates = _rates(spoken, heard, collar)
    by_place = {turn[:2] + _times(turn): turn.words for turn in heard}
    if len(by_place) == len(heard) == len(spoken) and all(own[:2] + _times(own) in by_place for own in spoken):
        counts = [_rules(options).count(own.words, by_place[own[:2] + _times(own)]) for own in spoken]
        rates["overlap"] = _by_overlap(spoken, counts)
    return rates["measures"]["cpwer"] | rates, notes


def _times(turn: Turn) -> tuple[float, float]:
    return round(turn.start, 3), round(turn.end, 3)


def _unpaired(reference: Path, spoken: Sequence[Turn], hypothesis: Path, heard: Sequence[Turn]) -> list[Note]:
    known, given = by_recording(spoken).keys(), by_recording(heard).keys()
    if given and known.isdisjoint(given):
        raise InputError(
            f"{hypothesis} and {reference} share no recording: one has {some(given, 2)}, the other {some(known, 2)}."
        )
    notes = [
        Note(str(hypothesis), "no hypothesis for these recordings, scored as deletions", sorted(known - given)),
        Note(str(hypothesis), "no reference for these recordings, which are not scored", sorted(given - known)),
    ]
    return [note for note in notes if note.ids]


def add_speakers(
    reference: Path, scored: Sequence[ScoredUtterance], options: ScoringOptions, collar: float
) -> tuple[Analysis, list[Note]]:
    """What can be added to the WER of a data directory's utterances, if they are turns of meetings."""
    reference = reference_file(reference)
    turns = _reference_turns(reference, options) if find_entry(reference.parent, "segments") else {}
    if not all(own.id in turns for own in scored) or not is_meeting(turns.values()):
        return {}, []
    spoken = [turns[own.id] for own in scored]
    overlap = {"overlap": _by_overlap(spoken, [own.counts for own in scored])}
    heard = [turns[own.id]._replace(words=own.hypothesis) for own in scored]
    rules = _rules(options)
    rates, notes = _rates_or_note(reference, counted(spoken, rules), counted(heard, rules), collar)
    return rates | overlap, notes


def _rates_or_note(
    reference: Path, spoken: Sequence[Turn], heard: Sequence[Turn], collar: float
) -> tuple[Analysis, list[Note]]:
    """The WER must not fail for want of meeteval."""
    try:
        return _rates(spoken, heard, collar), []
    except InputError as error:
        return {}, [Note(str(reference), f"{error} Left out", ["cpWER", "tcpWER"])]


def _rates(spoken: Sequence[Turn], heard: Sequence[Turn], collar: float) -> Analysis:
    results = attributed_errors(spoken, heard, collar)
    cp, tcp = totals(results)
    recordings = {
        name: {"cpwer": summary(own.cp), "tcpwer": summary(own.tcp), "speakers": own.speakers}
        for name, own in results.items()
    }
    measures = {"cpwer": summary(cp), "tcpwer": summary(tcp)}
    return {"cpwer": cp.wer, "tcpwer": tcp.wer, "collar": collar, "measures": measures, "recordings": recordings}


def _by_overlap(spoken: Sequence[Turn], counts: Sequence[Errors]) -> Analysis:
    return {degree: summary(own) for degree, own in errors_by_overlap(spoken, counts).items()}


def format_speakers(analysis: Analysis) -> list[str]:
    """The tables for a terminal, of whatever `score_speakers` or `add_speakers` has given."""
    keys, tables = ("words", "errors", "substitutions", "deletions", "insertions"), []

    def table(title: str, rows: dict[str, Analysis]) -> str:
        cells = [[name, f"{own['wer']:.2f}", *(str(own[key]) for key in keys)] for name, own in rows.items()]
        return align_columns([[title, "%", *keys], *cells])

    if measures := analysis.get("measures"):
        titles = "cpWER", f"tcpWER, collar {analysis['collar']:g} s"
        tables.append(table("who said what", dict(zip(titles, measures.values(), strict=True))))
        rows = [["recording", "cpWER %", "tcpWER %", "speakers of the reference = of the hypothesis"]]
        for name, own in analysis["recordings"].items():
            pairs = ", ".join(f"{said or '(none)'} = {heard or '(none)'}" for said, heard in own["speakers"])
            rows.append([name, f"{own['cpwer']['wer']:.2f}", f"{own['tcpwer']['wer']:.2f}", pairs])
        tables.append(align_columns(rows))
    if "overlap" in analysis:
        tables.append(table("WER by overlap, in % of a turn", analysis["overlap"]))
    return tables
