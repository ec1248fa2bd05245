"""The transition model: what each transition id means, and its probability."""

import copy
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.archive import SIZED_INTEGER
from farfield.formats.kaldi.stream import Reader, Writer, read_object
from farfield.formats.kaldi.topology import Topology
from farfield.formats.kaldi.tree import Tree


class Transitions:
    """Transition states are the sorted rows (phone, HMM state, pdf) of `triples`, counted from 0 here.

    State s owns the transition ids `first_id[s]` up to `first_id[s + 1]`, in the topology's order, and
    `self_loop[s]` is one of them, or 0. Ids count from 1. These arrays are indexed by id:
    `log_probs`, `state`, `phone`, `hmm_state`, `pdf`, `destination` (an HMM state), `is_self_loop`, `is_final`.

    Alignments and lattices use Kaldi's reordered form: each visit to a state is written as the transition
    that leaves it, followed by its self-loops.
    """

    def __init__(self, topology: Topology, triples: np.ndarray, log_probs: np.ndarray | None = None) -> None:
        self.topology = topology
        self.triples = triples.astype(np.int32)
        rows = [(0, -1, 1.0, False)]
        for state, (phone, hmm_state, _) in enumerate(triples.tolist()):
            hmm = topology.hmm(phone)
            rows += [(state, to, probability, to == len(hmm) - 1) for to, probability in hmm[hmm_state].transitions]
        columns = np.array(rows, np.float64).T
        self.state, self.destination = columns[0].astype(np.int32), columns[1].astype(np.int32)
        self.is_final = columns[3] > 0
        self.log_probs = (np.log(columns[2]) if log_probs is None else log_probs).astype(np.float32)
        if len(self.log_probs) != len(rows):
            raise ValueError("the transition probabilities do not match the topology")
        self.phone, self.hmm_state, self.pdf = (np.ascontiguousarray(self.triples[self.state, i]) for i in range(3))
        self.phone[0] = self.pdf[0] = 0
        self.is_self_loop = self.destination == self.hmm_state
        self.first_id = 1 + np.searchsorted(self.state[1:], np.arange(len(triples) + 1)).astype(np.int32)
        self.self_loop = np.zeros(len(triples), np.int32)
        self.self_loop[self.state[self.is_self_loop]] = np.flatnonzero(self.is_self_loop)
        self.num_pdfs = int(self.pdf.max()) + 1

    @classmethod
    def of_tree(cls, tree: Tree, topology: Topology) -> "Transitions":
        triples = {
            (phone, number, pdf)
            for phone, pdf_class, pdf in tree.reachable(topology)
            for number, state in enumerate(topology.hmm(phone))
            if state.pdf_class == pdf_class
        }
        return cls(topology, np.array(sorted(triples)))

    def with_log_probs(self, log_probs: np.ndarray) -> "Transitions":
        other = copy.copy(self)
        other.log_probs = log_probs.astype(np.float32)
        return other

    def find_states(self, phones: np.ndarray, hmm_states: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
        """The transition state of each triple."""

        def pack(phone: np.ndarray, hmm_state: np.ndarray, pdf: np.ndarray) -> np.ndarray:
            return (phone.astype(np.int64) << 40) + (hmm_state.astype(np.int64) << 32) + pdf

        known, wanted = pack(*self.triples.T), pack(phones, hmm_states, pdfs)
        states = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        if (known[states] != wanted).any():
            raise ValueError("the tree and the model do not belong together")
        return states.astype(np.int32)

    def ends_a_phone(self, alignment: np.ndarray) -> bool:
        """False for a partial path, which stops inside a phone."""
        exits = alignment[~self.is_self_loop[alignment]]
        return bool(len(exits) and self.is_final[exits[-1]])

    def costs(self, transition_scale: float, self_loop_scale: float) -> np.ndarray:
        """The graph cost of each id. Staying or leaving takes `self_loop_scale`; where to go takes the other."""
        log_probs = self.log_probs.astype(np.float64)
        stay = np.where(self.self_loop > 0, np.exp(log_probs[self.self_loop]), 0.0)
        leave = np.log(np.maximum(1 - stay, 1e-10))[self.state]
        forward = self_loop_scale * leave + transition_scale * (log_probs - leave)
        costs = -np.where(self.is_self_loop, self_loop_scale * log_probs, forward)
        costs[0] = 0
        return costs.astype(np.float32)

    @classmethod
    def parse(cls, reader: Reader) -> "Transitions":
        topology = Topology.parse(reader.expect("<TransitionModel>"))
        triples = reader.array(SIZED_INTEGER, 3 * reader.expect("<Triples>").integer())["value"].reshape(-1, 3)
        log_probs = reader.expect("</Triples>").expect("<LogProbs>").vector()
        reader.expect("</LogProbs>").expect("</TransitionModel>")
        return cls(topology, triples, log_probs)

    def emit(self, writer: Writer) -> None:
        self.topology.emit(writer.token("<TransitionModel>"))
        packed = np.empty(self.triples.size, SIZED_INTEGER)
        packed["size"], packed["value"] = 4, self.triples.ravel()
        writer.token("<Triples>").integer(len(self.triples)).raw(packed.tobytes()).token("</Triples>")
        writer.token("<LogProbs>").vector(self.log_probs).token("</LogProbs>").token("</TransitionModel>")


def read_transitions(path: Path) -> Transitions:
    """The transition model with which every kind of model file begins."""
    return read_object(path, Transitions.parse, "a model")
