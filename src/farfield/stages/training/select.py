"""Which iteration of sequence training is best on dev, judged by rescoring the lattices of its starting model."""

import shutil

from farfield.formats.atomic import write_json
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.recipe.schema import Scoring
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.decode import LATTICES, SELECTION
from farfield.stages.decoding.tuning import Tuner
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import STARTING_MODEL, ModelFolder, with_vectors_of
from farfield.stages.models.transforms import Transforms


def _dev_rates(task: Task) -> dict[int, float]:
    """The lattices hold the scores of the starting model already."""
    folder, lattices = ModelFolder(task.input("model")), task.inputs("lattices", LATTICES)
    tuner = Tuner(task, utterances_of(task), Lang(task.input("lang")), task.typed("scoring", Scoring))
    transforms, rescored = Transforms.read(task.inputs("lattices")), task.kept / LATTICES
    rates = {}
    for iteration in range(0 if task.has("start") else 1, len(folder.description["curve"]) + 1):
        if iteration:
            features = folder.features(task.inputs("features", FEATURES), transforms, iteration)
            features = with_vectors_of(task.inputs("lattices"), features)
            task.engine.decoding.rescore(folder.model(iteration), features, lattices, rescored)
        best, grid = tuner.tune([rescored] if iteration else lattices)
        rates[iteration] = grid.rates[best]
        task.progress(f"iteration {iteration}: {rates[iteration]:.2f} % on dev")
    return rates


def run(task: Task) -> None:
    if "iteration" in task.settings:  # the system's name fixes it
        write_json(task.out / SELECTION, {"iteration": task.settings["iteration"], "dev_wer": {}})
        return
    rates = _dev_rates(task)
    best = min(rates, key=lambda own: (rates[own], own == 0))  # a tie is no sign of harm
    if best == 0:
        shutil.copyfile(task.input("start", "final.mdl"), task.out / STARTING_MODEL)
        task.note(
            "every iteration of sequence training does worse on dev than the starting model, so the system keeps that "
            f"model: {rates[0]:.2f} % against {min(rate for own, rate in rates.items() if own):.2f} % at best"
        )
    write_json(task.out / SELECTION, {"iteration": best, "dev_wer": rates})
