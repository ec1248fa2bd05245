"""What a scored system or combination leaves: result.json, and a CTM and a Kaldi text file for each set."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, Protocol

from farfield.engines.options import Weights
from farfield.engines.protocol import TimedWord
from farfield.formats.atomic import write_text
from farfield.formats.ctm import Ctm, CtmWord, format_ctm
from farfield.formats.kaldi.lang import Lang
from farfield.formats.text import write_table
from farfield.jobs.task import Task
from farfield.scoring.normalisation import AS_WRITTEN, Normaliser
from farfield.scoring.scored import ScoredUtterance, SystemResult, natural_key
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.tuning import rules_of
from farfield.stages.evaluation.attribution import attribute

RESULT = "result.json"
TEST_SETS = ("dev", "eval")
Chosen = dict[str, float | int | str]


class _HasSettings(Protocol):
    @property
    def settings(self) -> Mapping[str, Any]: ...


def scored_sets(job: _HasSettings) -> dict[str, str]:
    """The name of the set in each role: `dev` if there is a tuning set, and then `eval`, `eval2` and so on."""
    names = job.settings.get("sets") or {role: role for role in TEST_SETS}
    return {role: names[role] for role in sorted(names, key=natural_key)}


def ctm_of(timed: Mapping[str, Sequence[TimedWord]], lang: Lang, frame_shift: float) -> Ctm:
    """`frame_shift` is in milliseconds."""
    seconds = frame_shift / 1000
    return {
        key: [CtmWord(w.start * seconds, (w.end - w.start) * seconds, lang.words[w.word], w.confidence) for w in words]
        for key, words in timed.items()
    }


def read_result(folder: Path) -> SystemResult:
    return SystemResult.load(folder / RESULT)


def weights_of(result: SystemResult) -> Weights:
    return Weights(float(result.chosen["lm_weight"]), float(result.chosen["insertion_penalty"]))


def write_scored_ctm(task: Task, name: str, ctm: Ctm, normaliser: Normaliser = AS_WRITTEN) -> None:
    """Write NAME.ctm so that `farfield score` gives it the run's figure.

    Its first line names any rules but the usual ones. Readers sort words by time, so none starts before the last.
    """
    rules = rules_of(task)
    if normaliser.rules != "none":
        rules = replace(rules, normalisation=normaliser.rules, language=normaliser.language, case_sensitive=False)
    ordered = {
        key: [own._replace(start=at) for own, at in zip(words, accumulate((w.start for w in words), max), strict=True)]
        for key, words in ctm.items()
    }
    write_text(task.out / f"{name}.ctm", rules.comment() + format_ctm(ordered))


def write_outcome(
    task: Task, ctms: Mapping[str, Ctm], chosen: Chosen, engine: str, normaliser: Normaliser = AS_WRITTEN
) -> None:
    """`ctms` are by role, and normalised already. The files and the result carry the sets' names."""
    sets, metrics = {}, dict[str, dict[str, list[ScoredUtterance]]]()
    for subset, name in scored_sets(task).items():
        ctm, utterances = ctms[subset], utterances_of(task, f"{subset}_data")
        sets[name] = [
            ScoredUtterance(
                own.id,
                own.speaker,
                own.condition,
                normaliser.words(own.words),
                [word.word for word in ctm.get(own.id, ())],
                rules=rules_of(task),
            )
            for own in utterances
        ]
        write_scored_ctm(task, name, ctm, normaliser)
        write_table(task.out / f"{name}.txt", {own.id: " ".join(own.hypothesis) for own in sets[name]})
        for metric, entries in attribute(task, name, utterances, sets[name]).items():
            metrics.setdefault(metric, {})[name] = entries
    SystemResult(task.full_name, sets, {**chosen, **normaliser.chosen}, engine, metrics=metrics).save(task.out / RESULT)
