"""The discriminative LM, trained on N-best lists of the training speech."""

from collections.abc import Sequence
from pathlib import Path

from farfield.combine.dlm import Hypothesis, train_dlm
from farfield.combine.settings import Perceptron
from farfield.engines.options import Weights
from farfield.formats.atomic import write_json
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.parallel import seed_of
from farfield.scoring.rules import DEFAULT_RULES
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.evaluation.outcome import read_result, weights_of

RERANKER = "dlm.json"


def nbest_lists(
    task: Task, lattices: Sequence[Path], weights: Weights, lang: Lang, count: int
) -> dict[str, list[Hypothesis]]:
    return {
        key: [Hypothesis(tuple(lang.words[word] for word in entry.words), -entry.cost) for entry in entries]
        for key, entries in task.engine.lattices.nbest(lattices, weights, count).items()
    }


def run(task: Task) -> None:
    settings, weights = task.typed("training", Perceptron), weights_of(read_result(task.input("before")))
    lists = nbest_lists(task, task.inputs("lattices", LATTICES), weights, Lang(task.input("lang")), settings.nbest)
    # An online learner should not meet one speaker after another.
    utterances = sorted((own for own in utterances_of(task) if own.id in lists), key=lambda own: seed_of(own.id))
    examples = [
        (lists[own.id], [DEFAULT_RULES.count(own.words, h.words).errors for h in lists[own.id]]) for own in utterances
    ]
    model = train_dlm(examples, settings)
    model.save(task.out / RERANKER)
    errors = {
        "before": sum(counts[0] for _, counts in examples),
        "after": sum(counts[model.rerank(entries, settings.train_base_weight)] for entries, counts in examples),
        "oracle": sum(min(counts) for _, counts in examples),
    }
    write_json(task.out / "training_errors.json", errors)
    task.say(f"errors in its training lists: {errors['before']} before, {errors['after']} after")
