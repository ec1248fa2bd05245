"""The systems on cepstra: plain, with a dynamic variance as it comes, or with weights and means adapted on dev."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.jobs.task import Task
from farfield.recipe.wordhmm import VarianceGrid
from farfield.scoring.tables import csv_text
from farfield.stages.wholeword.word_models import MODELS
from farfield.stages.wholeword.word_outcome import score_conditions
from farfield.stages.wholeword.word_speech import Speech, alignable, drawn
from farfield.stages.wholeword.word_tuning import Tuned, tune_plain
from farfield.wordhmm.adaptation import Adapted, Adapter
from farfield.wordhmm.densities import Densities
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.settings import METHODS, Estimation


def adaptation_speech(dev: Speech, models: WordModels) -> Speech:
    if not (usable := alignable(dev, models.topology)):
        raise InputError(
            "no utterance of dev can be adapted to: each is silent, shorter than its word models, or has a word that "
            "training never saw. Check dev/text against train/text."
        )
    return usable


def write_weights(path: Path, adapted: Mapping[str, Adapted]) -> None:
    """Two columns for each name, and a row for each dimension: the static features, and then their derivatives."""
    header = [f"{name}_{weight}" for name in adapted for weight in ("lambda", "alpha")]
    table = np.array([weights for own in adapted.values() for weights in (own.static, own.dynamic)]).T
    rows = [[number, *(f"{value:.5g}" for value in row)] for number, row in enumerate(table, 1)]
    write_text(path, csv_text([["dimension", *header], *rows]))


def run(task: Task) -> None:
    models, adapted = WordModels.load(task.input("models", MODELS)), dict[str, Adapted]()
    dynamic = np.ones(models.dim) if task.has("dev_others") else None

    def unadapted(number: int, dev: Speech) -> Tuned:
        grid = dict(task.typed("grid", VarianceGrid))
        return tune_plain(grid, lambda at: Densities(models.floored(at["variance_floor"]), dynamic), dev, task.threads)

    def adapting(number: int, dev: Speech) -> Tuned:
        speech = drawn(adaptation_speech(dev, models), task.settings["utterances"], task.settings["seed"])
        adapter = Adapter(models, list(speech.values()), task.typed("estimation", Estimation), task.threads)
        adapted[task.settings["conditions"][number]] = own = adapter.after(METHODS[task.name])
        return tune_plain(task.settings["grid"], lambda at: own.densities, dev, task.threads)

    tune = adapting if task.name in METHODS else unadapted
    score_conditions(task, models.topology, task.settings["frame_shift"], tune)
    if adapted:
        write_weights(task.out / "weights.csv", adapted)
