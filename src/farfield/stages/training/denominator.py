"""The competing hypotheses of one shard of the training speech."""

from farfield.jobs.task import Task
from farfield.recipe.schema import Denominator
from farfield.stages.decoding.decode import LATTICES, report_missing
from farfield.stages.decoding.graph import GRAPH
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.speaker_vectors import narrowed


def run(task: Task) -> None:
    folder, options = ModelFolder(task.input("model")), task.typed("decoding", Denominator)
    features = folder.training_features(task.inputs("features", FEATURES))
    model = narrowed(task, folder.model())
    task.say("decoding the training speech")
    task.engine.decoding.decode(model, task.input("graph", GRAPH), features, options, task.out / LATTICES)
    report_missing(task)
