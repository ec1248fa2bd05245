"""The decoding graph of one model and one grammar."""

from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.stages.models.model_folder import ModelFolder

GRAPH = "HCLG.fst"


def run(task: Task) -> None:
    model, lang = ModelFolder(task.input("model")), Lang(task.input("lang"))
    task.engine.graphs.hclg(lang, task.input("grammar", "G.fst"), model.tree, model.transitions, task.out / GRAPH)
