"""The decoding graph of one model and one grammar. Models with the same tree share the work of building it."""

import filecmp

from farfield.engines.graph_weights import exchange_transitions
from farfield.formats.kaldi.fst import read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.jobs.task import Task
from farfield.stages.models.model_folder import ModelFolder

GRAPH = "HCLG.fst"


def _build(task: Task, model: ModelFolder, transitions: Transitions) -> None:
    lang, grammar = Lang(task.input("lang")), task.input("grammar", "G.fst")
    task.engine.graphs.hclg(lang, grammar, model.tree, transitions, task.out / GRAPH)


def _untrained(model: ModelFolder) -> Transitions:
    return Transitions(model.transitions.topology, model.transitions.triples)


def run_for_tree(task: Task) -> None:
    """With the topology's own probabilities, so that it does not matter which of the tree's models is at hand."""
    model = ModelFolder(task.input("model"))
    _build(task, model, _untrained(model))
    model.hand_on(task.out, "tree")


def run(task: Task) -> None:
    """A tree may differ from the one expected, as when a front end has lost some of the training speech."""
    model, base = ModelFolder(task.input("model")), "base_model" if task.has("base_model") else "base"
    if not (task.has(base) and filecmp.cmp(model.path / "tree", task.input(base, "tree"), shallow=False)):
        _build(task, model, model.transitions)
        return
    graph = read_fst(task.input("base", GRAPH))
    built_with = ModelFolder(task.input(base)).transitions if task.has("base_model") else _untrained(model)
    exchange_transitions(graph, built_with, model.transitions)
    write_fst(task.out / GRAPH, graph, "const")
    task.recorded["made_from"] = task.input("base").as_posix()
