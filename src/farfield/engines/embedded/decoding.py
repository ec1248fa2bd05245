"""Decoding to lattices, and rescoring them."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from farfield.engines.embedded.acoustic import Scorer, scorer
from farfield.engines.embedded.search.beam import Search
from farfield.engines.embedded.search.determinise import determinise
from farfield.engines.embedded.search.network import lay_out
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.options import Decoding
from farfield.engines.protocol import DecodingFacet
from farfield.errors import InputError
from farfield.formats.kaldi.fst import read_fst
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import read_lattices, write_lattices
from farfield.parallel import kernel

BLOCK_FRAMES = 256


class Facet(DecodingFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def decode(self, model: AcousticModel, graph: Path, features: Features, options: Decoding, out: Path) -> None:
        speech, scores = self.workspace.speech(features), scorer(model, features, self.workspace)
        network = lay_out(read_fst(graph), model.transitions.pdf, graph)
        own = threading.local()

        def one(key: str) -> tuple[str, Lattice | None, str]:
            if not hasattr(own, "search"):
                own.search = Search(network, options)
            paths = own.search.run(_blocks(scores, key, speech[key])) if speech.length(key) else None
            if paths is None:
                return key, None, "no path"
            lattice, beam = determinise(paths.steps, options.acoustic_scale, options.lattice_beam)
            notes = [
                f"{speech.length(key)} frames, {paths.tokens_per_frame:.0f} states per frame, {lattice.num_arcs} arcs"
            ]
            notes += ["no final state was reached"] * paths.partial
            notes += [f"the lattice beam was narrowed to {beam:.2f}"] * (beam < options.lattice_beam)
            return key, lattice, "; ".join(notes)

        def found() -> Iterator[tuple[str, Lattice]]:
            for key, lattice, note in self.workspace.each(one, speech.keys):
                print(f"{key}: {note}", file=self.workspace.log, flush=True)
                if lattice is not None:
                    yield key, lattice

        write_lattices(out, found())

    def rescore(self, model: AcousticModel, features: Features, lattices: Sequence[Path], out: Path) -> None:
        speech, scores = self.workspace.speech(features), scorer(model, features, self.workspace)

        def one(entry: tuple[str, Lattice]) -> tuple[str, Lattice]:
            key, lattice = entry
            if key not in speech:
                raise InputError(f"There are lattices without features: {key}. Decode this set again.")
            return key, _rescored(lattice, model.transitions.pdf, scores, key, speech[key])

        entries = (entry for entry in read_lattices(lattices) if entry[1].num_arcs)
        write_lattices(out, self.workspace.each(one, entries))


def _blocks(scores: Scorer, key: str, frames: np.ndarray) -> Iterator[np.ndarray]:
    """The log likelihoods in pieces, which stay in the cache and keep long utterances within memory.

    Scoring on demand would be slower: even a narrow search needs over a third of the pdfs in each frame, and a
    Gaussian scored alone costs about four times as much as one in a matrix product.
    """
    size = max(BLOCK_FRAMES, 64 * scores.context)
    for start in range(0, len(frames), size):
        before = min(start, scores.context)
        yield scores.loglikes(key, frames[start - before : start + size + scores.context])[before : before + size]


def _rescored(lattice: Lattice, pdf_of: np.ndarray, scores: Scorer, key: str, frames: np.ndarray) -> Lattice:
    lengths, times = np.diff(lattice.id_offsets), np.full(lattice.num_states, -1, np.int32)
    consistent = _time_states(lattice.source, lattice.target, lengths, times)
    if not consistent or times[-1] != len(frames) or lattice.ids.max(initial=0) >= len(pdf_of):
        raise InputError(f"The lattice of {key} does not fit its features or the model. Decode this set again.")
    frame = np.repeat(times[lattice.source] - lattice.id_offsets[:-1], lengths) + np.arange(len(lattice.ids))
    # Most arcs share their (frame, pdf) pairs with others.
    pdfs = int(pdf_of.max()) + 1
    pairs, place = np.unique(frame * pdfs + pdf_of[lattice.ids], return_inverse=True)
    loglikes = scores.entries(key, frames, *np.divmod(pairs, pdfs))
    sums = np.append(0, np.cumsum(loglikes[place], dtype=np.float64))
    return replace(lattice, acoustic_cost=-np.diff(sums[lattice.id_offsets]).astype(np.float32))


@kernel
def _time_states(source: np.ndarray, target: np.ndarray, lengths: np.ndarray, times: np.ndarray) -> bool:
    """Fill in the frame of each state, and tell whether all paths agree on it."""
    times[0] = 0
    for arc in range(len(source)):
        time = times[source[arc]] + lengths[arc]
        if times[target[arc]] >= 0 and times[target[arc]] != time:
            return False
        times[target[arc]] = time
    return True
