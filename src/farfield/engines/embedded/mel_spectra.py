"""Windowing, the Fourier transform and the mel filters as three small matrix products over many frames at once.

It is one step of Cooley and Tukey (1965). With the sample n = columns * row + column and the bin k = low + rows * high,

    X[k] = sum over columns of exp(-2 pi i k column / size) * (sum over rows of exp(-2 pi i low row / rows) * x[n]).

It takes more operations than an FFT, but BLAS does them several times as fast as NumPy transforms short frames.
"""

import numpy as np


class MelSpectra:
    """`filters` is (mel bins, size / 2 + 1), for frames that are padded with zeros to `size`, a power of two."""

    def __init__(self, window: np.ndarray, size: int, filters: np.ndarray) -> None:
        columns = 1 << (size.bit_length() - 1) // 2
        rows, filled = size // columns, -(-len(window) // columns)
        column, low = np.arange(columns), np.arange(rows // 2 + 1)  # the signal is real, so half of them suffice
        weights = np.pad(window, (0, filled * columns - len(window))).reshape(filled, columns).T
        inner = np.exp(-2j * np.pi / rows * np.outer(low, np.arange(filled))) * weights[:, None, :]
        self.over_rows = np.stack([inner.real, inner.imag], axis=2).reshape(columns, -1, filled).astype(np.float32)

        bins = low[:, None] + rows * np.arange(columns)
        outer = np.exp(-2j * np.pi / size * bins[:, :, None] * column)
        self.over_columns = np.block([[outer.real, -outer.imag], [outer.imag, outer.real]]).astype(np.float32)

        mirrored = np.minimum(bins, size - bins)
        shares = filters[:, mirrored] / np.bincount(mirrored.ravel())[mirrored]  # some bins come out twice
        self.over_bins = shares.reshape(len(filters), -1).astype(np.float32)

    def __call__(self, frames: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The mel power spectra (count, mel bins) of float32 frames (count, length), each less its offset."""
        (count, length), (columns, parts, filled) = frames.shape, self.over_rows.shape
        samples = np.zeros((filled * columns, count), np.float32)
        np.subtract(frames.T, offsets, out=samples[:length])
        inner = np.empty((parts, columns, count), np.float32)
        np.matmul(self.over_rows, samples.reshape(filled, columns, count).swapaxes(0, 1), out=inner.swapaxes(0, 1))
        spectra = self.over_columns @ inner.reshape(-1, 2 * columns, count)
        np.square(spectra, out=spectra)
        powers = spectra[:, :columns] + spectra[:, columns:]
        return (self.over_bins @ powers.reshape(-1, count)).T
