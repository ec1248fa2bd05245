"""Forced alignment."""

import numpy as np

from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.contexts import states_of, triphones_of
from farfield.engines.embedded.training_graphs import compile_graphs
from farfield.engines.embedded.viterbi import best_alignment, reorder
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import AcousticModel, Features, TrainingGraphs
from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE, Aligning
from farfield.engines.protocol import AlignmentFacet
from farfield.engines.recent import Recent
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.topology import Topology
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree

UTTERANCES_AT_ONCE = 512


def _straight_path(phones: list[int], topology: Topology) -> np.ndarray:
    """For each state on the way: its triphone, its number, and which of its transitions leads to the next."""
    padded = [0, *phones, 0]
    rows = [
        (*padded[place : place + 3], number, [to for to, _ in state.transitions].index(number + 1))
        for place, phone in enumerate(phones)
        for number, state in enumerate(topology.hmm(phone)[:-1])
    ]
    return np.array(rows, np.int32).reshape(-1, 5)


class Facet(AlignmentFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._compiled = Recent(1, compile_graphs)

    def spread(self, graphs: TrainingGraphs, features: Features) -> Alignments:
        """The path has the first pronunciation of each word, and silence at both ends if there is room."""
        speech, lang, transitions = self.workspace.speech(features), graphs.lang, graphs.transitions
        paths = {}
        for key in filter(graphs.transcripts.__contains__, speech.keys):
            phones = [phone for word in graphs.transcripts[key].tolist() for phone in lang.pronunciations[word][0]]
            for candidate in ([lang.optional_silence, *phones, lang.optional_silence], phones):
                if 0 < len(path := _straight_path(candidate, transitions.topology)) <= speech.length(key):
                    paths[key] = path
                    break
        if not paths:
            return {}
        rows = np.concatenate(list(paths.values()))
        exits = transitions.first_id[states_of(graphs.tree, transitions, rows[:, :3], rows[:, 3])] + rows[:, 4]
        alignments = {}
        for key, own in zip(paths, np.split(exits, np.cumsum([len(path) for path in paths.values()])), strict=False):
            ends = np.arange(1, len(own) + 1) * speech.length(key) // len(own)
            path = np.repeat(transitions.self_loop[transitions.state[own]], np.diff(ends, prepend=0))
            path[ends - 1] = own
            alignments[key] = reorder(path, transitions)
        return alignments

    def align(self, model: AcousticModel, graphs: TrainingGraphs, features: Features, options: Aligning) -> Alignments:
        speech, compiled = self.workspace.speech(features), self._compiled(graphs)
        scores, transitions = scorer(model, features, self.workspace), model.transitions
        costs = transitions.costs(TRANSITION_SCALE, SELF_LOOP_SCALE)

        def one(key: str) -> np.ndarray | None:
            source, length = scores.on_demand(key, speech[key], compiled[key].pdfs), speech.length(key)
            for beam in (options.beam, options.retry_beam):
                alignment = best_alignment(
                    compiled[key], source, length, transitions, costs, options.acoustic_scale, beam
                )
                if alignment is not None:
                    return alignment
            return None

        batches = self.workspace.each(lambda keys: [(key, one(key)) for key in keys], speech.batches(compiled))
        return {key: alignment for batch in batches for key, alignment in batch if alignment is not None}

    def convert(self, alignments: Alignments, old: Transitions, new: Transitions, tree: Tree) -> Alignments:
        keys, converted = list(alignments), dict[str, np.ndarray]()
        for start in range(0, len(keys), UTTERANCES_AT_ONCE):
            batch = keys[start : start + UTTERANCES_AT_ONCE]
            ids = np.concatenate([alignments[key] for key in batch])
            triphones = np.concatenate([triphones_of(alignments[key], old) for key in batch])
            states = states_of(tree, new, triphones, old.hmm_state[ids])
            new_ids = new.first_id[states] + ids - old.first_id[old.state[ids]]
            ends = np.cumsum([len(alignments[key]) for key in batch])
            converted.update(zip(batch, np.split(new_ids, ends[:-1]), strict=True))
        return converted
