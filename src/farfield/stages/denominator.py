"""The competing hypotheses of one shard of the training speech."""

from farfield.recipe.schema import Denominator
from farfield.stages.decode import LATTICES, report_missing
from farfield.stages.features import FEATURES
from farfield.stages.graph import GRAPH
from farfield.stages.model_folder import ModelFolder
from farfield.stages.task import Task


def run(task: Task) -> None:
    folder, options = ModelFolder(task.input("model")), task.typed("decoding", Denominator)
    features = folder.training_features(task.inputs("features", FEATURES))
    task.say("decoding the training speech")
    task.engine.decoding.decode(folder.model(), task.input("graph", GRAPH), features, options, task.out / LATTICES)
    report_missing(task)
