"""The speech from which a network learns, dealt out one iteration at a time so that memory stays bounded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from farfield.engines.inputs import Features
from farfield.engines.network_protocol import Examples
from farfield.formats.kaldi.archive import Alignments, matrix_shapes, read_matrices, write_matrices
from farfield.parallel import seed_of
from farfield.recipe.networks import Neural

MAX_SHARE_FRAMES = 400_000


def stretched(pdfs: np.ndarray, length: int) -> np.ndarray:
    """The labels of the same speech when it is played so that it has `length` frames."""
    return pdfs[((np.arange(length) + 0.5) * len(pdfs) / length).astype(np.int64)]


def weakened(transform: np.ndarray, share: float) -> np.ndarray:
    return ((1 - share) * transform + share * np.eye(*transform.shape)).astype(np.float32)


class Dealer:
    """`archives` has the static features at each speed, 1 included. What is dealt follows from the settings alone."""

    def __init__(
        self,
        features: Features,
        archives: Mapping[float, Sequence[Path]],
        pdfs: Alignments,
        settings: Neural,
        jobs: int,
        folder: Path,
    ) -> None:
        self._features, self._archives, self._pdfs, self._settings = features, archives, pdfs, settings
        self._folder, self._keys = folder, sorted(pdfs)
        self._present = {speed: set(matrix_shapes(paths)) for speed, paths in archives.items()}
        draws, frames = settings.epochs * len(pdfs), settings.epochs * sum(map(len, pdfs.values()))
        self.iterations = min(draws, max(settings.iterations, -(-frames // (jobs * MAX_SHARE_FRAMES))))
        self._jobs = min(jobs, draws // self.iterations)
        orders = [
            np.random.default_rng([settings.seed, epoch]).permutation(len(pdfs)) for epoch in range(settings.epochs)
        ]
        self._order = np.concatenate(orders)
        self._shares = np.array_split(np.arange(draws), self.iterations * self._jobs)

    def _source(self, draw: int) -> tuple[str, float]:
        """The utterance and its speed. One that is too short to have frames at that speed keeps its own."""
        key, speeds = self._keys[self._order[draw]], self._settings.speeds
        speed = speeds[(seed_of(key) + draw // len(self._keys)) % len(speeds)]
        return key, speed if key in self._present[speed] else 1.0

    def deal(self, iteration: int) -> list[Examples]:
        """A share for each job. Its archive lasts until the next call."""
        numbers = range((iteration - 1) * self._jobs, iteration * self._jobs)
        wanted = {self._source(draw) for number in numbers for draw in self._shares[number].tolist()}
        static = {
            (key, speed): matrix
            for speed, paths in self._archives.items()
            for key, matrix in read_matrices(paths)
            if (key, speed) in wanted
        }
        return [self._share(number, static) for number in numbers]

    def _share(self, number: int, static: Mapping[tuple[str, float], np.ndarray]) -> Examples:
        sources = {f"{draw}": self._source(draw) for draw in self._shares[number].tolist()}
        archive = self._folder / f"examples.{number % self._jobs}.ark"
        write_matrices(archive, ((name, static[source]) for name, source in sources.items()))
        pdfs = {name: stretched(self._pdfs[source[0]], len(static[source])) for name, source in sources.items()}
        seed = seed_of(f"{self._settings.seed} {number}") >> 1  # Kaldi's seeds are signed
        features = replace(self._features, archives=(archive,))
        if (transforms := features.adaptation) is not None:
            shares = np.random.default_rng(seed).uniform(0, self._settings.weaken_adaptation, len(sources))
            pairs = zip(sources.items(), shares, strict=True)
            own = {name: weakened(transforms[key], share) for (name, (key, _)), share in pairs}
            features = replace(features, adaptation=own)
        return Examples(features, pdfs, seed)
