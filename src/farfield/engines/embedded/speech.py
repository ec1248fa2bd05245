"""Features as the model sees them: with deltas or splicing, transformed and adapted."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from farfield.engines.inputs import Features
from farfield.formats.kaldi.archive import matrix_shapes, read_matrices
from farfield.formats.local_disk import mapped_array
from farfield.parallel import ordered_map

if TYPE_CHECKING:
    from farfield.engines.embedded.offsets import Selection

MAPPED_FROM_BYTES = 5 << 28
BATCH_FRAMES = 4096
OFFSET_BATCH_FRAMES = 8192


def splice(frames: np.ndarray, left: int, right: int) -> np.ndarray:
    """(T, D) to (T, (left + 1 + right) D), repeating the first and last frames at the ends."""
    (count, dim), width = frames.shape, (left + 1 + right) * frames.shape[1]
    if not count:
        return np.zeros((0, width), frames.dtype)
    padded = frames.take(np.arange(-left, count + right), axis=0, mode="clip")
    return as_strided(padded, (count, width), (dim * padded.itemsize, padded.itemsize)).copy()


def add_deltas(frames: np.ndarray, order: int) -> np.ndarray:
    """(T, D) to (T, (order + 1) D). Each order applies the regression over two frames each side once more."""
    taps = [np.ones(1)]
    for _ in range(order):
        taps.append(np.convolve(taps[-1], np.arange(-2, 3) / 10))
    filters = np.array([np.pad(tap, 2 * order - len(tap) // 2) for tap in taps], np.float32)
    windows = splice(frames, 2 * order, 2 * order).reshape(len(frames), 4 * order + 1, frames.shape[1])
    return (filters @ windows).reshape(len(frames), (order + 1) * frames.shape[1])


def _allocate(rows: int, columns: int, scratch: Path) -> np.ndarray:
    if 4 * rows * columns < MAPPED_FROM_BYTES:
        return np.empty((rows, columns), np.float32)
    return mapped_array((rows, columns), np.float32, scratch)


class Static(NamedTuple):
    """The features of some archives as they are stored, in one matrix. Every view of those archives shares it."""

    frames: np.ndarray
    rows: dict[str, slice]


def load_static(archives: tuple[Path, ...], scratch: Path) -> Static:
    shapes = matrix_shapes(archives)
    ends = np.cumsum([0, *(rows for rows, _ in shapes.values())]).tolist()
    frames = _allocate(ends[-1], max((columns for _, columns in shapes.values()), default=0), scratch)
    rows = {key: slice(ends[i], ends[i + 1]) for i, key in enumerate(shapes)}
    for key, matrix in read_matrices(archives):
        if len(matrix):  # Kaldi writes an empty matrix without columns
            frames[rows[key]] = matrix
    return Static(frames, rows)


class Speech:
    """`speech[key]` is one utterance (T, dim), and `speech.frames` all of them, in rows `speech.rows[key]`."""

    def __init__(
        self,
        features: Features,
        scratch: Path,
        threads: int,
        static: Static | None = None,
        selections: "dict[str, Selection] | None" = None,
    ) -> None:
        """`selections` keeps the Gaussians of fMPE for each utterance, which outlast a change of the projection."""
        self._selections = {} if selections is None else selections
        self.features, self._scratch, self._threads = features, scratch, threads
        self._offsets, self._is_moved = None, bool(features.fmpe and features.fmpe.projection.any())
        if features.fmpe:
            from farfield.engines.embedded.offsets import Offsets

            self._offsets = Offsets(features.fmpe)
        self._static, self.rows = static or load_static(features.archives, scratch)
        self.keys = list(self.rows)

    def __getitem__(self, key: str) -> np.ndarray:
        return self.frames[self.rows[key]] if "frames" in vars(self) else self._compute(key)

    def __contains__(self, key: str) -> bool:
        return key in self.rows

    def length(self, key: str) -> int:
        return self.rows[key].stop - self.rows[key].start

    @cached_property
    def dim(self) -> int:
        return int(self._compute(self.keys[0]).shape[1])

    @cached_property
    def frames(self) -> np.ndarray:
        """Made on first use, after which single utterances are views of it. Ask for it outside of threads."""
        frames = _allocate(len(self._static), self.dim, self._scratch)

        def fill(keys: list[str]) -> None:
            if not self._is_moved:
                for key in keys:
                    frames[self.rows[key]] = self._compute(key)
            else:
                frames[self.rows[keys[0]].start : self.rows[keys[-1]].stop] = self._with_offsets(keys)

        batches = self.batches(frames=OFFSET_BATCH_FRAMES if self._is_moved else BATCH_FRAMES)
        list(ordered_map(fill, batches, self._threads))
        return frames

    def gather(self, keys: list[str]) -> tuple[np.ndarray, dict[str, slice]]:
        """Some utterances as one matrix, and the rows of each in it."""
        ends = np.cumsum([0, *map(self.length, keys)]).tolist()
        return np.concatenate([self[key] for key in keys]), {key: slice(*ends[i : i + 2]) for i, key in enumerate(keys)}

    def batches(self, wanted: Iterable[str] | None = None, frames: int = BATCH_FRAMES) -> list[list[str]]:
        """Runs of utterances to hand to threads. They do not depend on the number of threads."""
        chosen = set(self.keys if wanted is None else wanted)
        batches: list[list[str]] = []
        filled = frames
        for key in filter(chosen.__contains__, self.keys):
            if filled >= frames:
                batches.append([])
                filled = 0
            batches[-1].append(key)
            filled += self.length(key)
        return batches

    def _compute(self, key: str) -> np.ndarray:
        return self._with_offsets([key]) if self._is_moved else self.before_offsets(key)

    def _with_offsets(self, keys: list[str]) -> np.ndarray:
        assert self._offsets
        frames, selection = self.selected(keys)
        return frames + self._offsets(frames, [self.length(key) for key in keys], selection)

    def selected(self, keys: list[str]) -> "tuple[np.ndarray, Selection]":
        """These utterances before their offsets, end to end, and the Gaussians that fMPE selects for them."""
        assert self._offsets
        plain = {key: self.before_offsets(key) for key in keys}
        for key in keys:
            if key not in self._selections:
                self._selections[key] = self._offsets.select(plain[key])
        parts = [self._selections[key] for key in keys]
        return np.concatenate(list(plain.values())), type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))

    def before_offsets(self, key: str) -> np.ndarray:
        """One utterance with every step but fMPE."""
        features, frames = self.features, self._static[self.rows[key]]
        if features.deltas:
            frames = add_deltas(frames, features.deltas)
        if any(features.splice):
            frames = splice(frames, *features.splice)
        if features.transform is not None:
            frames = frames @ features.transform.T.astype(np.float32)
        if features.adaptation is not None:
            affine = features.adaptation[key].astype(np.float32)
            frames = frames @ affine[:, :-1].T + affine[:, -1]
        return frames
