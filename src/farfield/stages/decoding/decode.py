"""One shard to lattices, in one pass, behind another system's transforms if it has any."""

from pathlib import Path

from farfield.engines.options import Decoding
from farfield.formats.atomic import read_json
from farfield.formats.kaldi.archive import matrix_shapes
from farfield.formats.kaldi.lattice_io import index_lattices
from farfield.jobs.task import Task
from farfield.stages.decoding.graph import GRAPH
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder, with_vectors_of
from farfield.stages.models.speaker_vectors import adapt_lattices, narrowed, search_model
from farfield.stages.models.transforms import Transforms

LATTICES = "lat.ark"
SELECTION = "selection.json"


def iteration_in(selection: Path) -> int:
    return int(read_json(selection / SELECTION)["iteration"])


def chosen_iteration(task: Task) -> int | None:
    return iteration_in(task.input("selection")) if task.has("selection") else None


def chosen_model(task: Task) -> tuple[ModelFolder, int | None]:
    return ModelFolder(task.input("model"), *task.inputs("selection")), chosen_iteration(task)


def report_missing(task: Task) -> None:
    found = index_lattices(task.out / LATTICES)
    missing = [key for key in matrix_shapes(task.inputs("features", FEATURES)) if key not in found]
    task.note("no path through the graph", missing)


def run(task: Task) -> None:
    folder, iteration = chosen_model(task)
    model, transforms = folder.model(iteration), Transforms.read(task.inputs("transforms"))
    features = folder.features(task.inputs("features", FEATURES), transforms, iteration)
    features = with_vectors_of(task.inputs("speaker_vectors"), features)
    graph, options = task.input("graph", GRAPH), task.typed("decoding", Decoding)
    task.say("decoding")
    first, lattices = search_model(task, model), task.out / LATTICES
    task.engine.decoding.decode(narrowed(task, first), graph, features, options, lattices)
    if "selected" in task.settings:
        task.engine.decoding.rescore(first, features, [lattices.replace(task.kept / LATTICES)], lattices)
    if "speaker_vectors" in task.settings:
        adapt_lattices(task, model, features, lattices)
    if transforms:
        transforms.write(task.out)  # for `select`, which rescores these lattices
    report_missing(task)
