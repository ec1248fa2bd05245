"""Kernels for the small Hermitian problems of one frequency bin.

A complex array is held as two planes, (2, ...): real, then imaginary. Loops over frames then vectorise, and
no BLAS is involved, whose own threads would fight with ours and change the rounding.
"""

import numpy as np

from farfield.parallel import kernel, vector_kernel

ZERO = np.float32(0)
TILE = 512  # frames whose products are summed in float32 and in the cache, before they join a float64 total
DEPENDENT = 5e-7  # a pivot this far below its diagonal is rounding error of float32


@kernel
def to_planes(spectra: np.ndarray) -> np.ndarray:
    """(channels, frames, bins) complex64 -> (bins, 2, channels, frames) float32."""
    channels, frames, bins = spectra.shape
    planes = np.empty((bins, 2, channels, frames), np.float32)
    for d in range(channels):
        for start in range(0, frames, 64):  # by tiles, to stay in the cache
            for f in range(bins):
                for t in range(np.uintp(start), np.uintp(min(start + 64, frames))):
                    planes[f, 0, d, t], planes[f, 1, d, t] = spectra[d, t, f].real, spectra[d, t, f].imag
    return planes


@kernel
def from_planes(planes: np.ndarray) -> np.ndarray:
    """The inverse of `to_planes`."""
    bins, _, channels, frames = planes.shape
    spectra = np.empty((channels, frames, bins), np.complex64)
    for d in range(channels):
        for start in range(0, frames, 64):
            for f in range(bins):
                for t in range(np.uintp(start), np.uintp(min(start + 64, frames))):
                    spectra[d, t, f] = complex(planes[f, 0, d, t], planes[f, 1, d, t])
    return spectra


@vector_kernel
def add_gram(rows: np.ndarray, count: int, gram: np.ndarray) -> None:
    """gram[i, j] += sum of rows[i, t] conj(rows[j, t]) over t < count, at least for j >= i.

    rows (2, n, frames) float32; gram (2, n, n) float64; n is even. Each load serves a tile of 2 x 2 sums.
    """
    re, im = rows[0], rows[1]
    for i in range(0, len(re), 2):
        for j in range(i, len(re), 2):
            r00 = r01 = r10 = r11 = i00 = i01 = i10 = i11 = ZERO
            for t in range(count):
                a0, b0, a1, b1 = re[i, t], im[i, t], re[i + 1, t], im[i + 1, t]
                c0, d0, c1, d1 = re[j, t], im[j, t], re[j + 1, t], im[j + 1, t]
                r00, i00 = r00 + a0 * c0 + b0 * d0, i00 + b0 * c0 - a0 * d0
                r01, i01 = r01 + a0 * c1 + b0 * d1, i01 + b0 * c1 - a0 * d1
                r10, i10 = r10 + a1 * c0 + b1 * d0, i10 + b1 * c0 - a1 * d0
                r11, i11 = r11 + a1 * c1 + b1 * d1, i11 + b1 * c1 - a1 * d1
            gram[0, i, j] += r00
            gram[1, i, j] += i00
            gram[0, i, j + 1] += r01
            gram[1, i, j + 1] += i01
            gram[0, i + 1, j] += r10
            gram[1, i + 1, j] += i10
            gram[0, i + 1, j + 1] += r11
            gram[1, i + 1, j + 1] += i11


@vector_kernel
def solve_bordered(gram: np.ndarray, size: int) -> None:
    """Overwrite P with the solution of R G = P, where gram[:, :size] = [R P] and R is Hermitian (upper half given).

    An unknown whose row depends on earlier rows, as with a dead or duplicated microphone, becomes zero.
    """
    re, im = gram[0], gram[1]
    width = re.shape[1]
    inverse, row_re, row_im = np.empty(size), np.empty(width), np.empty(width)
    for k in range(size):
        inverse[k] = re[k, k]
    for k in range(size):
        inverse[k] = 1 / re[k, k] if re[k, k] > DEPENDENT * inverse[k] else 0.0
        for j in range(width):
            row_re[j], row_im[j] = re[k, j] * inverse[k], im[k, j] * inverse[k]
        for i in range(k + 1, size):
            a, b = re[k, i], -im[k, i]
            for j in range(np.uintp(i - i % 8), np.uintp(width)):  # whole vectors; the excess is below the diagonal
                re[i, j] -= a * row_re[j] - b * row_im[j]
                im[i, j] -= a * row_im[j] + b * row_re[j]
    for k in range(size - 1, -1, -1):
        for j in range(size, width):
            row_re[j], row_im[j] = re[k, j] * inverse[k], im[k, j] * inverse[k]
            re[k, j], im[k, j] = row_re[j], row_im[j]
        for i in range(k):
            a, b = re[i, k], im[i, k]
            for j in range(np.uintp(size), np.uintp(width)):
                re[i, j] -= a * row_re[j] - b * row_im[j]
                im[i, j] -= a * row_im[j] + b * row_re[j]


@vector_kernel
def _scaled_grams(planes: np.ndarray, scales: np.ndarray) -> np.ndarray:
    bins, _, channels, frames = planes.shape
    even = channels + channels % 2
    grams, rows = np.zeros((bins, 2, even, even)), np.zeros((2, even, TILE), np.float32)
    for f in range(bins):
        for start in range(0, frames, TILE):
            count, first = min(TILE, frames - start), np.uintp(start)
            for part in range(2):
                for d in range(channels):
                    for t in range(np.uintp(count)):
                        rows[part, d, t] = planes[f, part, d, first + t] * scales[f, first + t]
            add_gram(rows, count, grams[f])
    return grams


def covariances(planes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over frames of weight * y y^H (bins, channels, channels), for weights (bins, frames)."""
    channels = planes.shape[2]
    grams = _scaled_grams(planes, np.sqrt(np.ascontiguousarray(weights, np.float32)))[..., :channels, :channels]
    upper = np.triu(grams[:, 0] + 1j * grams[:, 1], 1)
    return upper + upper.conj().swapaxes(1, 2) + grams[:, 0] * np.eye(channels)


@vector_kernel
def quadratic_forms(planes: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """y^H A y (bins, frames), for Hermitian complex128 matrices (bins, channels, channels)."""
    bins, _, channels, frames = planes.shape
    forms = np.zeros((bins, frames), np.float32)
    for f in range(bins):
        re, im, form = planes[f, 0], planes[f, 1], forms[f]
        for d in range(channels):
            for e in range(d, channels):
                entry = matrices[f, d, e] * (1 if d == e else 2)
                a, b = np.float32(entry.real), np.float32(entry.imag)
                for t in range(frames):
                    form[t] += re[d, t] * (a * re[e, t] - b * im[e, t]) + im[d, t] * (a * im[e, t] + b * re[e, t])
    return forms
