"""Decoding to lattices, and rescoring them."""

import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from farfield.engines.embedded.acoustic import Scorer, scorer
from farfield.engines.embedded.lattice.cells import cell_posterior
from farfield.engines.embedded.lattice.frames import ErrorCounter
from farfield.engines.embedded.lattice.paths import arc_costs, best_arcs
from farfield.engines.embedded.lattice.sums import arc_posteriors
from farfield.engines.embedded.rescoring import Rescorer
from farfield.engines.embedded.search.beam import Search
from farfield.engines.embedded.search.determinise import determinise
from farfield.engines.embedded.search.network import lay_out
from farfield.engines.embedded.search.thinning import thin
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.options import Decoding, Weights
from farfield.engines.protocol import Boost, DecodingFacet, Denominator, Rivals, Weigh
from farfield.engines.usable_lattices import is_boostable, usable_lattices
from farfield.errors import InputError
from farfield.formats.kaldi.fst import read_fst
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import write_lattices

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
            if options.determinise:
                lattice, beam = determinise(paths.steps, options.acoustic_scale, options.lattice_beam)
            else:
                lattice, beam = thin(paths.steps, options.acoustic_scale), options.lattice_beam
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
        rescored = Rescorer(model, features, self.workspace)
        write_lattices(out, self.workspace.each(lambda entry: (entry[0], rescored(*entry)), usable_lattices(lattices)))

    def denominators(
        self,
        model: AcousticModel,
        features: Features,
        lattices: Sequence[Path],
        acoustic_scale: float,
        boost: Boost,
        weigh: Weigh,
        rivals: Rivals | None = None,
    ) -> dict[str, Denominator]:
        """Each lattice is read once, and none is written."""
        speech = self.workspace.speech.only(features)  # the weights take the place of an earlier iteration's features
        if features.fmpe:  # a resumed training must round its offsets alike, so make them in the same batches
            _ = speech.frames
        rescorer, weights = Rescorer(model, features, self.workspace), Weights(1 / acoustic_scale)

        errors = ErrorCounter(boost.transitions, boost.silence_phones)

        def one(entry: tuple[str, Lattice]) -> tuple[str, Denominator] | None:
            key = entry[0]
            if not is_boostable(*entry, boost):
                return None
            lattice, cells, reference_cost = rescorer.with_path(key, entry[1], boost.references[key])
            costs = arc_costs(lattice, weights)

            def against(path: np.ndarray) -> tuple[np.ndarray, float]:
                if len(path) != cells.length:
                    raise InputError(
                        f"A base system's hypothesis for {key} has {len(path)} frames, not {cells.length}."
                    )
                return arc_posteriors(lattice, costs - boost.factor * errors(lattice, cells.starts, path))

            own, total = against(boost.references[key])
            shares = rivals.shares(key) if rivals else []
            mixed = sum((share * (own - against(hypotheses[key])[0]) for hypotheses, share in shares), own)
            best = lattice.take(best_arcs(lattice, costs))
            words = tuple(best.word[best.word != 0].tolist())
            return key, Denominator(
                weigh(key, cell_posterior(cells, lattice, mixed)), total, words, best.ids, reference_cost
            )

        return dict(filter(None, self.workspace.each(one, usable_lattices(lattices))))


def _blocks(scores: Scorer, key: str, frames: np.ndarray) -> Iterator[np.ndarray]:
    """The log likelihoods in pieces, which stay in the cache and keep long utterances within memory.

    Scoring on demand would be slower: even a narrow search needs over a third of the pdfs in each frame, and a
    Gaussian scored alone costs about four times as much as one in a matrix product.
    """
    size = max(BLOCK_FRAMES, 64 * scores.context)
    for start in range(0, len(frames), size):
        before = min(start, scores.context)
        yield scores.loglikes(key, frames[start - before : start + size + scores.context])[before : before + size]
