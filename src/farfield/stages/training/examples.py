"""The speech from which a network learns, sampled one iteration at a time so that memory stays bounded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from farfield.engines.inputs import Features
from farfield.engines.network_protocol import NO_LABEL, Examples
from farfield.formats.kaldi.archive import Alignments, index_matrices, read_matrix_at, write_matrices
from farfield.parallel import seed_of
from farfield.recipe.networks import Neural, Version

MAX_SHARE_FRAMES = 400_000


def stretched(pdfs: np.ndarray, length: int) -> np.ndarray:
    """The labels of the same speech when it is played so that it has `length` frames."""
    return pdfs[((np.arange(length) + 0.5) * len(pdfs) / length).astype(np.int64)]


def weakened(transform: np.ndarray, share: float) -> np.ndarray:
    return ((1 - share) * transform + share * np.eye(*transform.shape)).astype(np.float32)


class ExampleSampler:
    """`archives` has the static features of each version, the plain one too. The settings alone fix what is sampled.

    An epoch has `stride` passes over the utterances, each of which labels one frame in `stride`.
    """

    def __init__(
        self,
        features: Features,
        archives: Mapping[Version, Sequence[Path]],
        pdfs: Alignments,
        settings: Neural,
        jobs: int,
        folder: Path,
        stride: int = 1,
    ) -> None:
        self._features, self._pdfs, self._settings = features, pdfs, settings
        self._folder, self._keys, self._versions = folder, sorted(pdfs), settings.versions
        self._places = {version: index_matrices(paths) for version, paths in archives.items()}
        self._stride, passes = stride, settings.epochs * stride
        draws, frames = passes * len(pdfs), settings.epochs * sum(map(len, pdfs.values()))
        self.iterations = min(draws, max(settings.iterations, -(-frames // (jobs * MAX_SHARE_FRAMES))))
        self._jobs = min(jobs, draws // self.iterations)
        orders = [np.random.default_rng([settings.seed, number]).permutation(len(pdfs)) for number in range(passes)]
        self._order = np.concatenate(orders)
        self._shares = np.array_split(np.arange(draws), self.iterations * self._jobs)

    def _source(self, draw: int) -> tuple[str, Version]:
        """The utterance and its version. One that has no frames in that version stays plain."""
        key = self._keys[self._order[draw]]
        version = self._versions[(seed_of(key) + draw // len(self._keys)) % len(self._versions)]
        return key, version if key in self._places[version] else Version()

    def deal(self, iteration: int) -> list[Examples]:
        """A share for each job. Its archive lasts until the next call."""
        numbers = range((iteration - 1) * self._jobs, iteration * self._jobs)
        wanted = {self._source(draw) for number in numbers for draw in self._shares[number].tolist()}
        static = {(key, version): read_matrix_at(*self._places[version][key]) for key, version in wanted}
        return [self._share(number, static) for number in numbers]

    def _labels(self, draw: int, key: str, length: int) -> np.ndarray:
        pdfs, stride = stretched(self._pdfs[key], length), min(self._stride, length)
        return np.where(np.arange(length) % stride == draw // len(self._keys) % stride, pdfs, NO_LABEL)

    def _share(self, number: int, static: Mapping[tuple[str, Version], np.ndarray]) -> Examples:
        sources = {f"{draw}": self._source(draw) for draw in self._shares[number].tolist()}
        archive = self._folder / f"examples.{number % self._jobs}.ark"
        write_matrices(archive, ((name, static[source]) for name, source in sources.items()))
        pdfs = {name: self._labels(int(name), source[0], len(static[source])) for name, source in sources.items()}
        seed = seed_of(f"{self._settings.seed} {number}") >> 1  # Kaldi's seeds are signed
        features = replace(self._features, archives=(archive,))
        if (transforms := features.adaptation) is not None:
            shares = np.random.default_rng(seed).uniform(0, self._settings.weaken_adaptation, len(sources))
            pairs = zip(sources.items(), shares, strict=True)
            own = {name: weakened(transforms[key], share) for (name, (key, _)), share in pairs}
            features = replace(features, adaptation=own)
        return Examples(features, pdfs, seed)
