"""The competing hypotheses of one shard of the training speech."""

from farfield.jobs.task import Task
from farfield.recipe.schema import Denominator
from farfield.stages.decoding.decode import LATTICES, report_missing
from farfield.stages.decoding.graph import GRAPH
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder


def run(task: Task) -> None:
    folder, options = ModelFolder(task.input("model")), task.typed("decoding", Denominator)
    features = folder.training_features(task.inputs("features", FEATURES))
    task.say("decoding the training speech")
    task.engine.decoding.decode(folder.model(), task.input("graph", GRAPH), features, options, task.out / LATTICES)
    report_missing(task)
