"""From alignments to phones in context, and from those to transition states."""

import numpy as np

from farfield.formats.kaldi.topology import Topology
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree


def triphones_of(alignment: np.ndarray, transitions: Transitions) -> np.ndarray:
    """(T, 3): the previous, current and next phone at each frame, with 0 beyond the ends."""
    visits = np.flatnonzero(~transitions.is_self_loop[alignment])
    starts = np.append(0, visits[1:][transitions.is_final[alignment[visits[:-1]]]])
    phones = np.concatenate([[0], transitions.phone[alignment[starts]], [0]]).astype(np.int32)
    windows = np.stack([phones[:-2], phones[1:-1], phones[2:]], axis=1)
    return np.repeat(windows, np.diff(starts, append=len(alignment)), axis=0)


def pdf_class_table(topology: Topology) -> np.ndarray:
    """The pdf class of each (phone, HMM state), or -1 where there is no emitting state."""
    table = np.full((topology.phones[-1] + 1, max(map(len, topology.hmms)) - 1), -1, np.int32)
    for phone in topology.phones:
        emitting = topology.hmm(phone)[:-1]
        table[phone, : len(emitting)] = [state.pdf_class for state in emitting]
    return table


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of small non-negative integers, and the index of each row among them."""
    shape = tuple(int(size) + 1 for size in rows.max(axis=0, initial=0))
    codes, inverse = np.unique(np.ravel_multi_index(tuple(rows.T), shape), return_inverse=True)
    return np.stack(np.unravel_index(codes, shape), axis=1), inverse


def pdfs_of(tree: Tree, contexts: np.ndarray) -> np.ndarray:
    """The pdfs of rows (left, centre, right, pdf class), in a tree that looks no further than these."""
    return tree.pdfs(contexts[:, [*range(1 - tree.centre, 1 - tree.centre + tree.width), 3]])


def states_of(tree: Tree, transitions: Transitions, triphones: np.ndarray, hmm_states: np.ndarray) -> np.ndarray:
    """The transition state of each triphone (n, 3) and HMM state (n,)."""
    rows, inverse = distinct_rows(np.column_stack([triphones, hmm_states]))
    classes = pdf_class_table(transitions.topology)[rows[:, 1], rows[:, 3]]
    pdfs = pdfs_of(tree, np.column_stack([rows[:, :3], classes]))
    return transitions.find_states(rows[:, 1], rows[:, 3], pdfs)[inverse]
