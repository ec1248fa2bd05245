"""One point of the adaptation curves as a system. Its words are those of all draws, so its WER is their mean."""

from farfield.formats.atomic import read_json
from farfield.jobs.task import Task
from farfield.scoring.scored import ScoredUtterance, SystemResult
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.tuning import rules_of
from farfield.stages.evaluation.outcome import RESULT, scored_sets
from farfield.stages.wholeword.word_outcome import ENGINE

DRAWS = "draws.json"
"""The `ids` that the curves decoded, and by system their hypotheses in each draw."""


def run(task: Task) -> None:
    utterances, scored = {own.id: own for own in utterances_of(task, "eval_data")}, []
    for condition, path in zip(task.settings["conditions"], task.inputs("curves", DRAWS), strict=True):
        stored = read_json(path)
        for number, hypotheses in enumerate(stored["systems"][task.name], 1):
            for key, words in zip(stored["ids"], hypotheses, strict=True):
                own, name = utterances[key], f"{condition}-{key}-draw{number}"
                scored.append(
                    ScoredUtterance(name, own.speaker, condition, own.words, words.split(), rules=rules_of(task))
                )
    SystemResult(task.full_name, {scored_sets(task)["eval"]: scored}, {}, ENGINE).save(task.out / RESULT)
