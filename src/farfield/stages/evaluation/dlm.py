"""The discriminative LM, trained on N-best lists of the training speech."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from farfield.combine.dlm import Hypothesis, train_dlm
from farfield.combine.settings import Perceptron
from farfield.engines.options import Weights
from farfield.formats.atomic import write_json
from farfield.formats.datadir import Utterance
from farfield.formats.kaldi.fst import read_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.markup import required_words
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


def _with_known_words(task: Task, utterances: Sequence[Utterance], lang: Lang) -> list[Utterance]:
    """Around a word that the LM lacks, the perceptron would learn to undo the LM, which harms all other speech."""
    known = {lang.words[word] for word in np.unique(read_fst(task.input("grammar", "G.fst")).arcs["output"])}
    left_out = {own.id for own in utterances if not known.issuperset(required_words(own.words))}
    task.note("left out of the discriminative LM's training: a word that the language model lacks", sorted(left_out))
    if len(left_out) == len(utterances):
        task.note("the discriminative LM has no utterance to learn from: try passes.dlm.known_words_only=false")
    return [own for own in utterances if own.id not in left_out]


def run(task: Task) -> None:
    settings, weights = task.typed("training", Perceptron), weights_of(read_result(task.input("before")))
    lang = Lang(task.input("lang"))
    lists = nbest_lists(task, task.inputs("lattices", LATTICES), weights, lang, settings.nbest)
    # An online learner should not meet one speaker after another.
    utterances = sorted((own for own in utterances_of(task) if own.id in lists), key=lambda own: seed_of(own.id))
    if task.settings.get("known_words_only"):
        utterances = _with_known_words(task, utterances, lang)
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
