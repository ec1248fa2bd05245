"""Growing a triphone tree from statistics by context: rows (left, centre, right, pdf class)."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from farfield.engines.embedded.clustering import log_likelihood, merges, sum_by
from farfield.engines.options import MIN_SPLIT_GAIN
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.tree import PDF_CLASS, Node, Split, Tree

CENTRE = 1


@dataclass(eq=False)
class _Branch:
    rows: np.ndarray
    question: tuple[int, np.ndarray] | None = None  # a key, and which values answer yes
    children: "tuple[_Branch, _Branch] | None" = None
    pdf: int = -1

    def leaves(self) -> "list[_Branch]":
        return [leaf for child in self.children for leaf in child.leaves()] if self.children else [self]

    def node(self) -> Node:
        if not (self.children and self.question):
            return self.pdf
        key, yes = self.question
        return Split(key, tuple(np.flatnonzero(yes).tolist()), *(child.node() for child in self.children))


def phone_questions(lang: Lang, contexts: np.ndarray, stats: np.ndarray) -> list[list[int]]:
    """Every cluster on the way from single phones to all of them, judged by their second states."""
    clusters = [list(phones) for phones in lang.phone_sets]
    middle = contexts[:, PDF_CLASS] == 1
    by_phone = sum_by(contexts[middle, CENTRE], stats[middle], lang.topology.phones[-1] + 1)
    questions = list(clusters)
    for survivor, absorbed in merges(np.array([by_phone[phones].sum(axis=0) for phones in clusters])):
        clusters[survivor] = clusters[survivor] + clusters[absorbed]
        questions.append(clusters[survivor])
    return questions + lang.extra_questions


def _question_tables(lang: Lang, contexts: np.ndarray, stats: np.ndarray) -> dict[int, np.ndarray]:
    """For each key, whether each (question, value) answers yes."""
    values = np.arange(lang.topology.phones[-1] + 1)
    about_phones = np.array([np.isin(values, phones) for phones in phone_questions(lang, contexts, stats)])
    classes = max(map(lang.topology.pdf_classes, lang.topology.phones))
    return {PDF_CLASS: np.tri(classes, dtype=bool), 0: about_phones, CENTRE: about_phones, 2: about_phones}


def _choose_question(branch: _Branch, contexts: np.ndarray, stats: np.ndarray, tables: dict[int, np.ndarray]) -> float:
    """Give the branch its best question, and return the gain in likelihood."""
    own, best = stats[branch.rows], 0.0
    total = own.sum(axis=0)
    for key, table in tables.items():
        values, groups = np.unique(contexts[branch.rows, key], return_inverse=True)
        if len(values) > 1:
            yes = table[:, values] @ sum_by(groups, own, len(values))
            gains = log_likelihood(yes) + log_likelihood(total - yes) - log_likelihood(total)
            if gains.max() > best:
                best, branch.question = float(gains.max()), (key, table[gains.argmax()])
    return best


def _number_leaves(roots: list[_Branch], stats: np.ndarray, max_loss: float) -> None:
    """Leaves of one root that are closer than the weakest split share a pdf."""
    numbers = itertools.count()
    for root in roots:
        leaves = root.leaves()
        groups = {index: [leaf] for index, leaf in enumerate(leaves)}
        for survivor, absorbed in merges(np.array([stats[leaf.rows].sum(axis=0) for leaf in leaves]), max_loss):
            groups[survivor] += groups.pop(absorbed)
        for group, pdf in zip(groups.values(), numbers, strict=False):
            for leaf in group:
                leaf.pdf = pdf


def _join_roots(sets: list[list[int]], roots: list[_Branch]) -> Node:
    if len(roots) == 1:
        return roots[0].node()
    half = len(roots) // 2
    phones = tuple(sorted(itertools.chain(*sets[:half])))
    return Split(CENTRE, phones, _join_roots(sets[:half], roots[:half]), _join_roots(sets[half:], roots[half:]))


def grow_tree(lang: Lang, contexts: np.ndarray, stats: np.ndarray, leaves: int) -> Tree:
    """Start from one root for each phone set, and always make the split that gains the most."""
    tables = _question_tables(lang, contexts, stats)
    roots = [_Branch(np.flatnonzero(np.isin(contexts[:, CENTRE], phones))) for phones in lang.phone_sets]
    order = itertools.count()
    queue = [(-_choose_question(root, contexts, stats, tables), next(order), root) for root in roots]
    heapq.heapify(queue)
    weakest = np.inf
    while len(queue) < leaves and -queue[0][0] > MIN_SPLIT_GAIN:
        loss, _, branch = heapq.heappop(queue)
        assert branch.question
        key, yes = branch.question
        answers = yes[contexts[branch.rows, key]]
        branch.children = _Branch(branch.rows[answers]), _Branch(branch.rows[~answers])
        for child in branch.children:
            heapq.heappush(queue, (-_choose_question(child, contexts, stats, tables), next(order), child))
        weakest = min(weakest, -loss)
    _number_leaves(roots, stats, weakest * (1 - 1e-6))
    return Tree(3, CENTRE, _join_roots(lang.phone_sets, roots))
