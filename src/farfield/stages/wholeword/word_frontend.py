"""Dereverberated features of one room, through the front end that serves the plain decoder best on dev."""

import numpy as np

from farfield.enhance.settings import Frontend
from farfield.formats.atomic import write_text
from farfield.formats.kaldi.archive import write_matrices
from farfield.jobs.task import Task
from farfield.recipe.wordhmm import VarianceGrid
from farfield.scoring.tables import csv_text
from farfield.stages.corpus.data import utterances_of
from farfield.stages.evaluation.outcome import scored_sets
from farfield.stages.wholeword.word_features import features_of
from farfield.stages.wholeword.word_models import MODELS
from farfield.stages.wholeword.word_speech import speech_of
from farfield.stages.wholeword.word_tuning import tune_plain
from farfield.wordhmm.densities import Densities
from farfield.wordhmm.model import WordModels


def run(task: Task) -> None:
    models, grid = WordModels.load(task.input("models", MODELS)), dict(task.typed("grid", VarianceGrid))
    frontends = {name: Frontend.from_stored(own) for name, own, _ in task.settings["frontends"]}
    dev, rates, best = utterances_of(task, "dev_data"), dict[str, float](), (np.inf, "")
    for name, frontend in frontends.items():
        features = features_of(task, dev, "dev", frontend)
        speech = speech_of(dev, features)
        tuned = tune_plain(grid, lambda at: Densities(models.floored(at["variance_floor"])), speech, task.threads)
        rates[name] = tuned.tried[0][1]
        if rates[name] < best[0]:
            best = rates[name], name
            write_matrices(task.out / "dev.ark", features.items())
    for subset in [own for own in scored_sets(task) if own != "dev"]:
        features = features_of(task, utterances_of(task, f"{subset}_data"), subset, frontends[best[1]])
        write_matrices(task.out / f"{subset}.ark", features.items())
    rows = [(name, f"{rate:.3f}") for name, rate in rates.items()]
    write_text(task.out / "dev_grid.csv", csv_text([("frontend", "wer"), *rows]))
    if len(frontends) > 1:
        task.note(f"dev picks the front end {best[1]}")
