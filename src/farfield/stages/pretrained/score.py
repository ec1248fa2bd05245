"""From a recogniser's words, or a CTC model's lattices, to normalised words and errors."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter

from farfield.formats.atomic import write_text
from farfield.formats.ctm import Ctm, read_ctm
from farfield.jobs.task import Task
from farfield.pretrained.settings import CtcWeights, LatticeWeights
from farfield.scoring.normalisation import Normalisation, Normaliser
from farfield.scoring.scored import SystemResult
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.grid import Axis, Point, search_grid
from farfield.stages.decoding.tuning import note_edges, rules_of, weight_axes
from farfield.stages.evaluation.outcome import Chosen, read_result, scored_sets, write_outcome
from farfield.stages.pretrained.speech import WORDS

UNTUNED = LatticeWeights(lm_weight=1.0, insertion_penalty=0.0, unknown_penalty=0.0)


def _normaliser(task: Task) -> Normaliser:
    references = (own.words for role in scored_sets(task) for own in utterances_of(task, f"{role}_data"))
    return Normaliser.for_references(task.typed("normalisation", Normalisation), references)


def _write(task: Task, ctms: Mapping[str, Ctm], chosen: Chosen, normaliser: Normaliser) -> None:
    if "trained_on" in task.settings:
        task.note(task.settings["trained_on"])
    normalised = {role: normaliser.ctm(ctm) for role, ctm in ctms.items()}
    write_outcome(task, normalised, chosen, task.settings["runs_on"], normaliser)


def run_words(task: Task) -> None:
    ctms = {
        role: {key: words for path in task.inputs(f"{role}_words", WORDS) for key, words in read_ctm(path).items()}
        for role in scored_sets(task)
    }
    _write(task, ctms, {}, _normaliser(task))


def lattice_weights(result: SystemResult) -> LatticeWeights:
    return LatticeWeights(*(float(result.chosen[name]) for name in LatticeWeights._fields))


def lattice_words(folders: Iterable[Path], weights: LatticeWeights, mbr: bool) -> Ctm:
    from farfield.pretrained.ctc_lattices import load_lattices

    return {key: words.timed_words(own, weights, mbr) for path in folders for key, own, words in load_lattices(path)}


def _choose_weights(task: Task, normaliser: Normaliser) -> LatticeWeights:
    """The point of the grid with the fewest errors on dev. Of equals, the one with the best neighbours."""
    from farfield.pretrained.ctc_lattices import load_lattices

    scoring = task.typed("scoring", CtcWeights)
    references = {own.id: normaliser.words(own.words) for own in utterances_of(task, "dev_data")}
    count, unheard = rules_of(task).count, rules_of(task).total(references, {})

    def errors_at(points: list[Point]) -> list[float]:
        errors = np.full(len(points), float(unheard.errors))  # so it stays without a lattice
        for key, lattice, vocabulary in itertools.chain.from_iterable(map(load_lattices, task.inputs("dev_lattices"))):
            heard = [vocabulary.best_words(lattice, LatticeWeights(*point)) for point in points]
            counts = {own: count(references[key], normaliser.words(own)).errors for own in {(), *heard}}
            errors += [counts[own] - counts[()] for own in heard]
        return list(errors.tolist())

    axes = weight_axes(scoring.lm_weights, scoring.insertion_penalties)
    axes.append(Axis("penalty for unknown words", scoring.unknown_penalties))
    grid = search_grid(axes, errors_at, scoring.max_widenings)
    note_edges(task, grid)
    rows = [(*point, round(100 * own / max(unheard.words, 1), 3)) for point, own in grid.rates.items()]
    lines = [",".join([*LatticeWeights._fields, "wer"]), *(",".join(f"{value:g}" for value in row) for row in rows)]
    write_text(task.out / "dev_grid.csv", "\n".join(lines) + "\n")
    return LatticeWeights(*grid.best(uniform_filter(grid.table, 3, mode="nearest").round(6)))


def run_lattices(task: Task) -> None:
    """`mbr` takes the weights of the system without it."""
    normaliser, mbr = _normaliser(task), task.settings.get("pass") == "mbr"
    if mbr:
        weights = lattice_weights(read_result(task.input("before")))
    elif "dev" in scored_sets(task):
        weights = _choose_weights(task, normaliser)
    else:
        weights = UNTUNED
        task.note("there is no tuning set, so the weight of the LM was not tuned")
    ctms = {role: lattice_words(task.inputs(f"{role}_lattices"), weights, mbr) for role in scored_sets(task)}
    _write(task, ctms, dict(weights._asdict()), normaliser)
