"""Weights of transition ids, frame by frame."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.archive import SIZED_INTEGER, read_archive, write_archive
from farfield.formats.kaldi.stream import BINARY, Reader, Writer


@dataclass(frozen=True, eq=False)
class Posterior:
    """One utterance's sparse weights, as parallel arrays sorted by frame. Weights may be negative."""

    length: int
    frames: np.ndarray  # int32
    ids: np.ndarray  # int32
    weights: np.ndarray  # float32

    @classmethod
    def of_alignment(cls, alignment: np.ndarray) -> "Posterior":
        length = len(alignment)
        return cls(length, np.arange(length, dtype=np.int32), alignment, np.ones(length, np.float32))

    def reweighted(self, weights: np.ndarray) -> "Posterior":
        """The same entries with new weights, less those whose weight is zero."""
        kept = (weights != 0).nonzero()[0]
        weights = weights.take(kept).astype(np.float32, copy=False)
        return Posterior(self.length, self.frames.take(kept), self.ids.take(kept), weights)


def weighted_sum(terms: Sequence[tuple[Posterior, float]]) -> Posterior:
    """The entries of all, each times its factor. An id may come more than once in a frame."""
    frames, ids = (np.concatenate([getattr(own, name) for own, _ in terms]) for name in ("frames", "ids"))
    weights, order = np.concatenate([factor * own.weights for own, factor in terms]), np.argsort(frames, kind="stable")
    return Posterior(terms[0][0].length, frames[order], ids[order], weights[order].astype(np.float32))


def _parse_text(line: bytes) -> Posterior:
    groups = [group.split() for group in re.findall(rb"\[([^]]*)]", line)]
    pairs = np.array([field for group in groups for field in group], np.float64).reshape(-1, 2)
    frames = np.repeat(np.arange(len(groups), dtype=np.int32), [len(group) // 2 for group in groups])
    return Posterior(len(groups), frames, pairs[:, 0].astype(np.int32), pairs[:, 1].astype(np.float32))


def _parse(reader: Reader) -> Posterior:
    """In binary, every field is five bytes: a frame is its count, then an id and a weight per entry."""
    if not reader.skip(BINARY):
        return _parse_text(reader.until(b"\n"))
    length, data, position, counts = reader.integer(), reader.data, reader.position, []
    for _ in range(length):
        if data[position] != 4:
            raise ValueError("a count was expected")
        counts.append(int.from_bytes(data[position + 1 : position + 5], "little"))
        position += 5 + 10 * counts[-1]
    fields = reader.array(SIZED_INTEGER, (position - reader.position) // 5)["value"]
    frames = np.repeat(np.arange(length, dtype=np.int32), counts)
    places = frames + 1 + 2 * np.arange(len(frames))
    return Posterior(length, frames, fields[places], fields[places + 1].view(np.float32))


def _emit(writer: Writer, posterior: Posterior) -> None:
    counts = np.bincount(posterior.frames, minlength=posterior.length)
    fields = np.empty(posterior.length + 2 * len(posterior.ids), SIZED_INTEGER)
    places = posterior.frames + 1 + 2 * np.arange(len(posterior.ids))
    fields["size"] = 4
    fields["value"][np.arange(posterior.length) + 2 * (np.cumsum(counts) - counts)] = counts
    fields["value"][places] = posterior.ids
    fields["value"][places + 1] = posterior.weights.astype(np.float32).view(np.int32)
    writer.raw(BINARY).integer(posterior.length).raw(fields.tobytes())


def read_posteriors(paths: Path | Iterable[Path]) -> Iterator[tuple[str, Posterior]]:
    return read_archive(paths, _parse, "posteriors")


def write_posteriors(path: Path, entries: Iterable[tuple[str, Posterior]]) -> None:
    write_archive(path, entries, _emit)
