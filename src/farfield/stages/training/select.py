"""Which iteration of sequence training is best on dev, judged by rescoring the lattices of its starting model."""

from farfield.formats.atomic import write_json
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.recipe.schema import Scoring
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.decode import LATTICES, SELECTION
from farfield.stages.decoding.tuning import tune_weights
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder, with_vectors_of
from farfield.stages.models.transforms import Transforms


def run(task: Task) -> None:
    if "iteration" in task.settings:  # the system's name fixes it
        write_json(task.out / SELECTION, {"iteration": task.settings["iteration"], "dev_wer": {}})
        return
    folder, lang, utterances = ModelFolder(task.input("model")), Lang(task.input("lang")), utterances_of(task)
    transforms, rescored = Transforms.read(task.inputs("lattices")), task.kept / LATTICES
    rates = {}
    for iteration in range(1, len(folder.description["curve"]) + 1):
        features = folder.features(task.inputs("features", FEATURES), transforms, iteration)
        features = with_vectors_of(task.inputs("lattices"), features)
        task.engine.decoding.rescore(folder.model(iteration), features, task.inputs("lattices", LATTICES), rescored)
        best, grid = tune_weights(task, [rescored], utterances, lang, task.typed("scoring", Scoring))
        rates[iteration] = grid[best]
        task.progress(f"iteration {iteration}: {rates[iteration]:.2f} % on dev")
    write_json(task.out / SELECTION, {"iteration": min(rates, key=rates.__getitem__), "dev_wer": rates})
