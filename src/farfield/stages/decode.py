"""One shard to lattices, in one pass, behind another system's transforms if it has any."""

from farfield.engines.options import Decoding
from farfield.formats.atomic import read_json
from farfield.formats.kaldi.archive import matrix_shapes
from farfield.formats.kaldi.lattice_io import index_lattices
from farfield.stages.features import FEATURES
from farfield.stages.graph import GRAPH
from farfield.stages.model_folder import ModelFolder
from farfield.stages.task import Task
from farfield.stages.transforms import Transforms

LATTICES = "lat.ark"
SELECTION = "selection.json"


def chosen_iteration(task: Task) -> int | None:
    return int(read_json(task.input("selection", SELECTION))["iteration"]) if task.has("selection") else None


def report_missing(task: Task) -> None:
    found = index_lattices(task.out / LATTICES)
    missing = [key for key in matrix_shapes(task.inputs("features", FEATURES)) if key not in found]
    task.note("no path through the graph", missing)


def run(task: Task) -> None:
    folder, iteration = ModelFolder(task.input("model")), chosen_iteration(task)
    features = folder.features(task.inputs("features", FEATURES), Transforms.read(task.inputs("transforms")), iteration)
    graph, options = task.input("graph", GRAPH), task.typed("decoding", Decoding)
    task.say("decoding")
    task.engine.decoding.decode(folder.model(iteration), graph, features, options, task.out / LATTICES)
    report_missing(task)
