"""Flat start, statistics and ML updates of GMMs."""

from dataclasses import fields, replace
from functools import reduce
from itertools import starmap

import numpy as np

from farfield.engines.embedded import estimation
from farfield.engines.embedded.densities import checked_frames, gaussians_of, padded_width
from farfield.engines.embedded.occupation import Entries, Occupation, sum_powers, with_squares
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.protocol import GmmFacet, Posteriors
from farfield.engines.recent import Last
from farfield.formats.kaldi.gmm import GmmModel, GmmStats, Mixtures
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import PDF_CLASS, Node, Table, Tree

PART_FRAMES = 1 << 20
"""Weights are sorted for so many frames at a time. Those of a lattice have several entries for each."""


def monophone_tree(lang: Lang) -> Tree:
    """One pdf for each class of each phone set."""
    children: list[Node] = [None] * (lang.topology.phones[-1] + 1)
    pdfs = 0
    for phones in lang.phone_sets:
        classes = lang.topology.pdf_classes(phones[0])
        for phone in phones:
            children[phone] = Table(PDF_CLASS, tuple(range(pdfs, pdfs + classes)))
        pdfs += classes
    return Tree(1, 0, Table(0, tuple(children)))


def accumulate(
    workspace: Workspace,
    mixtures: Mixtures,
    occupation: Occupation,
    frames: np.ndarray,
    other: np.ndarray | None = None,
) -> GmmStats:
    """Gaussian posteriors come from `frames`, and the sums from `other` if it is given."""
    gaussians, frames = gaussians_of(mixtures), checked_frames(frames, mixtures.dim)
    other = frames[:0] if other is None else np.ascontiguousarray(other, np.float32)
    dim = other.shape[1]
    width = padded_width(dim)

    def one(task: Entries) -> tuple[slice, np.ndarray, float]:
        low, high = mixtures.offsets[[task.pdfs[0], task.pdfs[-1] + 1]]
        own = np.zeros((high - low, width))
        return slice(low, high), own, sum_powers(gaussians, task, frames, other, own)

    sums, total = np.zeros((len(mixtures.weights), width)), 0.0
    for place, own, log_likelihood in workspace.each(one, occupation.tasks()):
        sums[place] += own
        total += log_likelihood
    counts, moments = occupation.transition_counts, (sums[:, 2 * dim], sums[:, :dim], sums[:, dim : 2 * dim])
    return GmmStats(counts, mixtures.offsets, *moments, total, float(counts.sum()))


def _added(a: GmmStats, b: GmmStats) -> GmmStats:
    sums = (field.name for field in fields(a) if field.name != "offsets")
    return replace(a, **{name: getattr(a, name) + getattr(b, name) for name in sums})


class Facet(GmmFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._last: Last[dict[int, Occupation]] = Last()

    def flat_start(self, lang: Lang, features: Features) -> tuple[Tree, GmmModel]:
        speech, tree = self.workspace.speech(features), monophone_tree(lang)
        sums = np.sum([with_squares(speech[key]).sum(axis=0, dtype=float) for key in speech.keys], axis=0)
        mean, square = np.split(sums / len(speech.frames), 2)
        transitions = Transitions.of_tree(tree, lang.topology)
        variance, ones = np.maximum(square - mean**2, estimation.MIN_VARIANCE), np.ones(transitions.num_pdfs)
        mixtures = Mixtures.of_moments(np.arange(len(ones) + 1), ones, np.outer(ones, mean), np.outer(ones, variance))
        return tree, GmmModel(transitions, mixtures)

    def accumulate(
        self, model: GmmModel, features: Features, posteriors: Posteriors, moments_of: Features | None = None
    ) -> GmmStats:
        speech = self.workspace.speech(features)
        other = None if moments_of is None else self.workspace.speech(moments_of).frames
        kept = self._last(dict, posteriors, features.archives, model.transitions.triples)

        def part(number: int, keys: list[str]) -> GmmStats:
            occupation = kept.get(number) or Occupation(
                model.transitions, posteriors, {key: speech.rows[key] for key in keys}
            )
            if len(occupation.entries.rows) <= sum(map(speech.length, keys)):  # an alignment, which serves again
                kept[number] = occupation
            return accumulate(self.workspace, model.mixtures, occupation, speech.frames, other)

        return reduce(_added, starmap(part, enumerate(speech.batches(posteriors, PART_FRAMES) or [[]])))

    def update(self, model: GmmModel, stats: GmmStats, gaussians: int, power: float, min_occupancy: float) -> GmmModel:
        mixtures = estimation.update_mixtures(model.mixtures, stats, min_occupancy)
        if gaussians:
            occupancies = np.bincount(model.mixtures.owners, stats.occupancy)
            targets = estimation.share_out(occupancies, gaussians, power, estimation.MIN_FRAMES_PER_GAUSSIAN)
            mixtures = estimation.split_mixtures(mixtures, targets)
        return GmmModel(estimation.update_transitions(model.transitions, stats.transition_counts), mixtures)
