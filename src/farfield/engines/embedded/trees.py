"""Triphone trees, and the first model of a tree."""

import numpy as np

from farfield.engines.embedded.clustering import VARIANCE_FLOOR, moments, sum_by
from farfield.engines.embedded.contexts import distinct_rows, pdf_class_table, pdfs_of, triphones_of
from farfield.engines.embedded.tree_growing import grow_tree
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.protocol import TreeFacet
from farfield.engines.recent import Last
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.gmm import GmmModel, Mixtures
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree
from farfield.parallel import vector_kernel

FRAMES_AT_ONCE = 1 << 17
PIECES_AT_ONCE = 16
Statistics = tuple[np.ndarray, np.ndarray]  # contexts, and the sums of each


def _pooled(pieces: list[Statistics]) -> Statistics:
    contexts, groups = distinct_rows(np.concatenate([contexts for contexts, _ in pieces]))
    return contexts, sum_by(groups, np.concatenate([stats for _, stats in pieces]), len(contexts))


@vector_kernel
def _sum_moments(groups: np.ndarray, frames: np.ndarray, size: int) -> np.ndarray:
    dim, sums = np.uint64(frames.shape[1]), np.zeros((size, 1 + 2 * frames.shape[1]))
    for t in range(len(frames)):
        group = np.uint64(groups[t])
        sums[group, 0] += 1
        for d in range(dim):
            sums[group, np.uint64(1) + d] += frames[t, d]
        for d in range(dim):
            sums[group, np.uint64(1) + dim + d] += frames[t, d] * frames[t, d]
    return sums


class Facet(TreeFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._last: Last[Statistics] = Last()

    def _statistics(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features) -> Statistics:
        return self._last(lambda: self._accumulate(lang, old, alignments, features), lang, old, alignments, features)

    def _accumulate(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features) -> Statistics:
        """The contexts that occur, and the count, sum and sum of squares of each. Silence has no neighbours."""
        speech, classes = self.workspace.speech(features), pdf_class_table(lang.topology)

        def one(keys: list[str]) -> Statistics:
            ids = np.concatenate([alignments[key] for key in keys])
            triphones = np.concatenate([triphones_of(alignments[key], old) for key in keys])
            # The frames of a visit to a state have one context, and a visit begins with its way out.
            begins = ~old.is_self_loop[ids]
            begins[np.cumsum([0, *(len(alignments[key]) for key in keys[:-1])])] = True
            triphones, ids = triphones[begins], ids[begins]
            triphones[np.isin(triphones[:, 1], lang.silence_phones), ::2] = 0
            contexts, groups = distinct_rows(np.column_stack([triphones, classes[old.phone[ids], old.hmm_state[ids]]]))
            frames = np.concatenate([speech[key] for key in keys])
            return contexts, _sum_moments(groups[np.cumsum(begins) - 1], frames, len(contexts))

        pieces: list[Statistics] = []
        for piece in self.workspace.each(one, speech.batches(alignments, FRAMES_AT_ONCE)):
            pieces = [*pieces, piece] if len(pieces) < PIECES_AT_ONCE else [_pooled([*pieces, piece])]
        return _pooled(pieces)

    def build(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features, leaves: int) -> Tree:
        return grow_tree(lang, *self._statistics(lang, old, alignments, features), leaves)

    def initial_model(
        self, lang: Lang, tree: Tree, old: Transitions, alignments: Alignments, features: Features
    ) -> GmmModel:
        contexts, stats = self._statistics(lang, old, alignments, features)
        transitions = Transitions.of_tree(tree, lang.topology)
        by_pdf = sum_by(pdfs_of(tree, contexts), stats, transitions.num_pdfs)
        by_pdf[by_pdf[:, 0] == 0] = stats.sum(axis=0)
        means, variances = moments(by_pdf)
        offsets, weights = np.arange(len(means) + 1), np.ones(len(means))
        return GmmModel(
            transitions, Mixtures.of_moments(offsets, weights, means, np.maximum(variances, VARIANCE_FLOOR))
        )
