"""Who said what in a set that is cut from recordings: STM and SegLST files, and the error rates of meetings."""

from collections.abc import Sequence

from farfield.errors import InputError
from farfield.formats.activity import turn_of
from farfield.formats.datadir import Utterance
from farfield.formats.turns import write_turns
from farfield.jobs.task import Task
from farfield.scoring.meetings.rates import attributed_errors, counted, is_meeting, overlap_degrees
from farfield.scoring.scored import ScoredUtterance


def attribute(
    task: Task, name: str, utterances: Sequence[Utterance], scored: Sequence[ScoredUtterance]
) -> dict[str, list[ScoredUtterance]]:
    """Write NAME.stm and NAME.seglst.json. Returns the entries of each further error rate, for meetings."""
    if not any(own.audio.is_segment for own in utterances):
        return {}
    turns = [turn_of(own) for own in utterances]
    spoken = [turn._replace(words=own.reference) for turn, own in zip(turns, scored, strict=True)]
    heard = [turn._replace(words=own.hypothesis) for turn, own in zip(turns, scored, strict=True)]
    write_turns(task.out, name, heard)
    if all(own.speaker == own.id for own in utterances) or not is_meeting(turns):
        return {}
    degrees = zip(scored, overlap_degrees(turns), strict=True)
    metrics = {"overlap": [ScoredUtterance(own.id, own.speaker, degree, (), (), own.counts) for own, degree in degrees]}
    try:
        results = attributed_errors(counted(spoken, scored[0].rules), counted(heard, scored[0].rules))
    except InputError as error:
        task.note(f"{error} For the two rates, run again with --rerun {task.job['stage']} afterwards.")
        return metrics
    conditions: dict[str, set[str]] = {}
    for turn, own in zip(turns, scored, strict=True):
        conditions.setdefault(turn.recording, set()).add(own.condition)
    for key, (cp, tcp, _) in results.items():
        condition = min(conditions[key]) if len(conditions[key]) == 1 else ""
        for metric, counts in (("cpwer", cp), ("tcpwer", tcp)):
            metrics.setdefault(metric, []).append(ScoredUtterance(key, "", condition, (), (), counts))
    return metrics
