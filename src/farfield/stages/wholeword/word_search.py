"""The systems on mel spectra: the plain search with clean or reverberant models, and REMOS."""

from functools import cache
from pathlib import Path

import numpy as np

from farfield.jobs.task import Task
from farfield.recipe.wordhmm import CLEAN, BaselineGrid, RemosGrid
from farfield.stages.wholeword.room import responses_in
from farfield.stages.wholeword.word_features import analyser_of
from farfield.stages.wholeword.word_outcome import score_conditions
from farfield.stages.wholeword.word_speech import Speech, drawn
from farfield.stages.wholeword.word_tuning import Recogniser, Tuned, error_rate, recognise, tune_plain
from farfield.wordhmm.densities import Densities
from farfield.wordhmm.descent import Point, descend
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.remos import RemosDecoder
from farfield.wordhmm.reverberation import ReverberationModel, estimate_reverberation

ONLY_IN_ROOMS = ("onset", "tail_weight", "tail_deviation")


def _tune_baseline(task: Task, folder: Path, dev: Speech) -> Tuned:
    """Models of reverberant speech come from two kinds of occupancies. Each is tuned in full."""

    def tuned(path: Path) -> Tuned:
        models, grid = WordModels.load(path), {"occupancies": [path.stem], **dict(task.typed("grid", BaselineGrid))}
        return tune_plain(
            grid, lambda at: Densities(models.floored(at["variance_floor"]).amplified(at["gain"])), dev, task.threads
        )

    each = sorted(map(tuned, sorted(folder.glob("*.npz"))), key=lambda own: own.tried[0][1])
    return Tuned(each[0].recogniser, [point for own in each for point in own.tried])


def remos_recogniser(models: WordModels, room: ReverberationModel, at: Point, beam: float) -> Recogniser:
    room = room.rescaled(at["gain"], at.get("tail_weight", 1.0), np.sqrt(models.overall_variance))
    room = room.floored(at["direct_deviation"], at.get("tail_deviation", 0.0))
    decoder = RemosDecoder(models.floored(at["variance_floor"]), room, at["penalty"], beam)
    return lambda heard: decoder(heard.frames)


def _tune_remos(task: Task, models: WordModels, condition: str, dev: Speech) -> Tuned:
    grid, dev = dict(task.typed("grid", RemosGrid)), drawn(dev, task.settings["tuning_utterances"])

    @cache
    def room_at(onset: float) -> ReverberationModel:
        if condition == CLEAN:  # one frame, which passes the speech on
            return ReverberationModel(np.ones((1, models.dim)), np.zeros((1, models.dim)))
        (folder,) = (own for own in task.inputs("rooms") if own.name == condition)
        frames = task.settings["frames"][condition]
        return estimate_reverberation(list(responses_in(folder, "train")), analyser_of(task), frames, onset)

    def recogniser_at(point: Point) -> Recogniser:
        return remos_recogniser(models, room_at(point.get("onset")), point, task.settings["beam"])

    def cost(point: Point) -> float:
        rate = error_rate(dev, recognise(recogniser_at(point), dev, task.threads))
        task.progress(f"{condition}: {rate:.2f} % WER with {point}")
        return rate

    tried = descend({key: own for key, own in grid.items() if condition != CLEAN or key not in ONLY_IN_ROOMS}, cost)
    return Tuned(recogniser_at(tried[0][0]), tried)


def run(task: Task) -> None:
    models = WordModels.load(task.input("models", f"{CLEAN}.npz"))

    def tune(number: int, dev: Speech) -> Tuned:
        if task.name == "remos":
            return _tune_remos(task, models, task.settings["conditions"][number], dev)
        return _tune_baseline(task, task.inputs("models")[number], dev)

    score_conditions(task, models.topology, analyser_of(task).extractor.options.frame_shift, tune)
