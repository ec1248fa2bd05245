"""Words from the lattices of a CTC model, under weights that dev has picked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.engines.embedded.lattice.mbr import estimates
from farfield.engines.embedded.lattice.paths import arc_costs, best_arcs
from farfield.engines.options import Weights
from farfield.formats.atomic import read_json, write_json, write_text
from farfield.formats.ctm import CtmWord
from farfield.formats.kaldi.lang import read_symbols
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import read_lattices, write_lattices
from farfield.pretrained.settings import LatticeWeights

LATTICES, _WORDS, _FACTS = "lat.ark", "words.txt", "lattices.json"


@dataclass(frozen=True)
class Vocabulary:
    """What it takes to read an archive of lattices. The words from `first_unknown` on are not the LM's."""

    words: Mapping[int, str]
    first_unknown: int
    frame_seconds: float

    def best_words(self, lattice: Lattice, weights: LatticeWeights) -> tuple[str, ...]:
        return tuple(self.words[word] for word in _best(lattice, self._costs(lattice, weights)))

    def timed_words(self, lattice: Lattice, weights: LatticeWeights, mbr: bool) -> list[CtmWord]:
        """The best path or the words of least risk. A confidence is the word's posterior in its place."""
        costs, step = self._costs(lattice, weights), self.frame_seconds
        revisions = estimates(lattice, costs, _best(lattice, costs))
        timed = (list(revisions)[-1] if mbr else next(revisions)).words
        return [CtmWord(w.start * step, (w.end - w.start) * step, self.words[w.word], w.confidence) for w in timed]

    def _costs(self, lattice: Lattice, weights: LatticeWeights) -> np.ndarray:
        costs = arc_costs(lattice, Weights(weights.lm_weight, weights.insertion_penalty))
        costs[lattice.word >= self.first_unknown] += weights.unknown_penalty
        return costs


def _best(lattice: Lattice, costs: np.ndarray) -> list[int]:
    return [word for word in lattice.word[best_arcs(lattice, costs)].tolist() if word]


def save_lattices(folder: Path, lattices: Iterator[tuple[str, Lattice]], vocabulary: Vocabulary) -> None:
    write_lattices(folder / LATTICES, lattices)
    write_text(folder / _WORDS, "".join(f"{word} {number}\n" for number, word in sorted(vocabulary.words.items())))
    write_json(folder / _FACTS, {"first_unknown": vocabulary.first_unknown, "frame_seconds": vocabulary.frame_seconds})


def load_lattices(folder: Path) -> Iterator[tuple[str, Lattice, Vocabulary]]:
    words = {number: word for word, number in read_symbols(folder / _WORDS).items()}
    vocabulary = Vocabulary(words, **read_json(folder / _FACTS))
    return ((key, lattice, vocabulary) for key, lattice in read_lattices([folder / LATTICES]) if lattice.num_arcs)
