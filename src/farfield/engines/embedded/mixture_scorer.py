"""Log likelihoods of diagonal Gaussian mixtures: a matrix product, then a log-sum-exp along the frames."""

import numpy as np

from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import kernel, vector_kernel

# A tile of Gaussians by frames stays in the second-level cache between the product and the sum.
TILE_FRAMES = 256
TILE_GAUSSIANS = 512
LANES = 16
F32 = np.float32


class MixtureScorer:
    """A Gaussian's weighted log density is its row of `_rows` times (x, x^2, 1)."""

    context = 0

    def __init__(self, mixtures: Mixtures) -> None:
        gconsts = np.maximum(mixtures.gconsts, -1e30)[:, None]
        self._rows = np.hstack([mixtures.means_invvars, -0.5 * mixtures.inv_vars, gconsts], dtype=F32)
        self._offsets = mixtures.offsets.astype(np.int64)
        self._dim, self._largest = mixtures.dim, int(np.diff(self._offsets).max())

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        frames = self._checked(frames)
        rows, offsets = self._rows, self._offsets
        if pdfs is not None:
            chosen, offsets = _gaussians_of(offsets, np.ascontiguousarray(pdfs, np.int32))
            rows = rows.take(chosen, axis=0)
        out = np.empty((len(frames), len(offsets) - 1), F32)
        tiles = _tiles(offsets).tolist()
        buffer = np.empty((TILE_GAUSSIANS + self._largest) * TILE_FRAMES, F32)
        for time in range(0, len(frames), TILE_FRAMES):
            powers = _powers(frames[time : time + TILE_FRAMES])
            for first, last, low, high in tiles:
                densities = buffer[: (high - low) * powers.shape[1]].reshape(high - low, -1)
                np.matmul(rows[low:high], powers, out=densities)
                _sum_mixtures(densities, offsets, first, last, out[time : time + TILE_FRAMES])
        return out

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        frames = self._checked(frames)
        times, pdfs = np.ascontiguousarray(frame_index, np.int32), np.ascontiguousarray(pdf_index, np.int32)
        powers = np.hstack([frames, frames * frames, np.ones((len(frames), 1), F32)])
        return _score_pairs(self._rows, self._offsets, powers, times, pdfs, np.empty(self._largest, F32))

    def _checked(self, frames: np.ndarray) -> np.ndarray:
        if len(frames) and frames.shape[1] != self._dim:
            raise ValueError(f"the features have {frames.shape[1]} dimensions, and the model has {self._dim}")
        return np.ascontiguousarray(frames, F32)


@kernel
def _gaussians_of(offsets: np.ndarray, pdfs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gaussians of these mixtures, and where each mixture begins among them."""
    starts = np.empty(len(pdfs) + 1, np.int64)
    starts[0] = 0
    for i in range(len(pdfs)):
        if not 0 <= pdfs[i] < len(offsets) - 1:
            raise IndexError("the model has no such pdf")
        starts[i + 1] = starts[i] + offsets[pdfs[i] + 1] - offsets[pdfs[i]]
    chosen = np.empty(starts[len(pdfs)], np.int64)
    for i in range(len(pdfs)):
        for j in range(starts[i + 1] - starts[i]):
            chosen[starts[i] + j] = offsets[pdfs[i]] + j
    return chosen, starts


@kernel
def _tiles(offsets: np.ndarray) -> np.ndarray:
    """Runs of whole mixtures, as rows (first pdf, end pdf, first Gaussian, end Gaussian)."""
    tiles = np.empty((len(offsets), 4), np.int64)
    count = first = 0
    for pdf in range(1, len(offsets)):
        if offsets[pdf] - offsets[first] >= TILE_GAUSSIANS or pdf == len(offsets) - 1:
            tiles[count, 0], tiles[count, 1] = first, pdf
            tiles[count, 2], tiles[count, 3] = offsets[first], offsets[pdf]
            count, first = count + 1, pdf
    return tiles[:count]


@kernel
def _powers(frames: np.ndarray) -> np.ndarray:
    """(T, D) to the columns (x, x^2, 1), with the last one repeated to fill whole vector registers."""
    count, dim = frames.shape
    powers = np.empty((2 * dim + 1, (count + LANES - 1) // LANES * LANES), F32)
    for d in range(dim):
        for t in range(powers.shape[1]):
            x = frames[min(t, count - 1), d]
            powers[d, t], powers[dim + d, t] = x, x * x
    for t in range(powers.shape[1]):
        powers[2 * dim, t] = 1
    return powers


@vector_kernel
def _exp(x: np.float32) -> np.float32:
    """exp(x) for x <= 0, to 4e-6: a Taylor polynomial of x / 32, squared five times."""
    y = (x if x > F32(-20) else F32(-20)) * F32(1 / 32)
    y = F32(1) + y * (F32(1) + y * (F32(1 / 2) + y * (F32(1 / 6) + y * F32(1 / 24))))
    for _ in range(5):
        y *= y
    return y


@vector_kernel
def _log(x: np.float32) -> np.float32:
    """log(x) for x >= 1, to 2e-6: with x = m 2^e, it is e log 2 + 2 atanh((m - 1) / (m + 1))."""
    bits = F32(x).view(np.int32)
    mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(F32)
    s = (mantissa - F32(1)) / (mantissa + F32(1))
    z = s * s
    series = F32(2) + z * (F32(2 / 3) + z * (F32(2 / 5) + z * (F32(2 / 7) + z * F32(2 / 9))))
    return F32(np.int32((bits >> 23) - 127)) * F32(0.6931471805599453) + s * series


@vector_kernel
def _sum_mixtures(densities: np.ndarray, offsets: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
    """Fill `out[:, first:last]` from the log densities (Gaussians, frames) of those mixtures."""
    width = densities.shape[1]
    peak, total = np.empty(width, F32), np.empty(width, F32)
    for pdf in range(first, last):
        low, high = np.uint64(offsets[pdf] - offsets[first]), np.uint64(offsets[pdf + 1] - offsets[first])
        for t in range(width):
            peak[t], total[t] = densities[low, t], 0
        if high - low > 1:
            for g in range(low, high):
                for t in range(width):
                    peak[t] = densities[g, t] if densities[g, t] > peak[t] else peak[t]
            for g in range(low, high):
                for t in range(width):
                    total[t] += _exp(densities[g, t] - peak[t])
            for t in range(width):
                peak[t] += _log(total[t])
        for t in range(len(out)):
            out[t, np.uint64(pdf)] = peak[t]


@vector_kernel
def _score_pairs(
    rows: np.ndarray, offsets: np.ndarray, powers: np.ndarray, times: np.ndarray, pdfs: np.ndarray, work: np.ndarray
) -> np.ndarray:
    out = np.empty(len(times), F32)
    for i in range(len(times)):
        if not (0 <= times[i] < len(powers) and 0 <= pdfs[i] < len(offsets) - 1):
            raise IndexError("there is no such frame or pdf")
        low, size = offsets[pdfs[i]], offsets[pdfs[i] + 1] - offsets[pdfs[i]]
        peak, total = F32(-np.inf), F32(0)
        for g in range(size):
            density = F32(0)
            for d in range(rows.shape[1]):
                density += rows[np.uint64(low + g), d] * powers[np.uint32(times[i]), d]
            work[g], peak = density, max(peak, density)
        for g in range(size):
            total += _exp(work[g] - peak)
        out[i] = peak + _log(total)
    return out
