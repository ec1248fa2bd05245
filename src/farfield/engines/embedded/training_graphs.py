"""The HMM graph of a transcript: every pronunciation, with optional silence around every word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.contexts import pdf_class_table, states_of
from farfield.engines.inputs import TrainingGraphs
from farfield.formats.kaldi.lang import Lang


class TrainingGraph(NamedTuple):
    """Each triphone leads from one junction, a pair of neighbouring phones, to another.

    Triphones `leaving[j]` up to `leaving[j + 1]` leave junction j. The first `starts` of them begin the
    utterance, and a junction that none leaves ends it. Silence is as likely as none, so paths carry no cost.
    """

    leaving: np.ndarray
    starts: int
    reaches: np.ndarray  # the junction after each triphone
    states: np.ndarray  # (triphones, HMM states): transition states, or -1
    columns: np.ndarray  # like `states`: where each state's pdf stands in `pdfs`
    pdfs: np.ndarray


def _phone_network(words: Sequence[int], lang: Lang) -> tuple[list[int], list[list[int]]]:
    """The phone of each node and its successors. The first and the last node stand for the ends, with phone 0."""
    phones: list[int] = [0]
    successors: list[list[int]] = [[]]

    def add(chain: Sequence[int], after: list[int]) -> int:
        for phone in chain:
            for node in after:
                successors[node].append(len(phones))
            after = [len(phones)]
            phones.append(phone)
            successors.append([])
        return after[0]

    frontier = [0, add([lang.optional_silence], [0])]
    for word in words:
        ends = [add(pronunciation, frontier) for pronunciation in lang.pronunciations[word]]
        frontier = [*ends, add([lang.optional_silence], ends)]
    add([0], frontier)
    return phones, successors


def _triphone_network(words: Sequence[int], lang: Lang) -> tuple[np.ndarray, int, np.ndarray]:
    """`leaving`, `starts`, and for each triphone its three phones and the junction that it reaches."""
    phones, successors = _phone_network(words, lang)
    first_junction = np.cumsum([0, *map(len, successors)]).tolist()
    leaving, triphones = [0], []
    for left, centres in enumerate(successors):
        for centre in centres:
            for number, right in enumerate(successors[centre]):
                triphones.append((phones[left], phones[centre], phones[right], first_junction[centre] + number))
            leaving.append(len(triphones))
    return np.array(leaving, np.int32), leaving[len(successors[0])], np.array(triphones, np.int32)


def compile_graphs(graphs: TrainingGraphs) -> dict[str, TrainingGraph]:
    networks = {key: _triphone_network(words.tolist(), graphs.lang) for key, words in graphs.transcripts.items()}
    triphones = np.concatenate([network[2] for network in networks.values()])
    emitting = pdf_class_table(graphs.transitions.topology)[triphones[:, 1]] >= 0
    rows, hmm_states = np.nonzero(emitting)
    all_states = np.full(emitting.shape, -1, np.int32)
    all_states[emitting] = states_of(graphs.tree, graphs.transitions, triphones[rows, :3], hmm_states)
    compiled, end = {}, 0
    for key, (leaving, starts, own) in networks.items():
        states, end = all_states[end : end + len(own)], end + len(own)
        state_pdfs = graphs.transitions.triples[states, 2]
        pdfs = np.unique(state_pdfs[states >= 0])
        columns = np.searchsorted(pdfs, state_pdfs).astype(np.int32)
        compiled[key] = TrainingGraph(leaving, starts, own[:, 3].copy(), states, columns, pdfs)
    return compiled
