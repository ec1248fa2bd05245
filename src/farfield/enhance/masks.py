"""Masks on the phase difference of two microphones (Tachioka et al., 2017, section 3)."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from farfield.enhance.steps import BinaryMask, PriorMask
from farfield.enhance.stft import Stft
from farfield.errors import InputError
from farfield.formats.atomic import atomic_path

PRIOR_FORMAT = 1


@dataclass(frozen=True, eq=False)
class PhasePrior:
    """How often each phase difference occurs at each frequency: `counts` (bins, cells), for audio at `rate`."""

    counts: np.ndarray
    rate: int

    def save(self, path: Path) -> None:
        with atomic_path(Path(path)) as partial, partial.open("wb") as stream:
            np.savez(stream, format=PRIOR_FORMAT, counts=self.counts, rate=self.rate)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with Path(path).open("rb") as stream:
                archive = np.lib.npyio.NpzFile(stream, allow_pickle=False)
                if (version := int(archive["format"])) != PRIOR_FORMAT:
                    raise InputError(f"{path}: a prior of format {version}, not {PRIOR_FORMAT}. Train it again.")
                counts, rate = archive["counts"], int(archive["rate"])
            if counts.ndim != 2 or counts.dtype.kind not in "iu" or counts.min() < 0:
                raise ValueError("it holds no histogram")
        except OSError as error:
            raise InputError(f"{path}: cannot read the prior: {error.strerror}.") from error
        except (ValueError, TypeError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: not a phase prior ({error}). Give the prior.npz of a front end.") from error
        return cls(counts, rate)


def _cells(cross: np.ndarray, cells: int) -> np.ndarray:
    """The histogram cell of each cross spectrum's phase. Cell 0 is centred on zero."""
    return np.rint(np.angle(cross) * (cells / (2 * np.pi))).astype(np.intp) % cells


def _cross_spectra(left: np.ndarray, right: np.ndarray, context: int) -> np.ndarray:
    """Summed over `context` frames on each side, so that noise seldom has the talker's phase by chance."""
    padded = np.pad(left * right.conj(), ((context, context), (0, 0)))
    return sum((padded[first : first + len(left)] for first in range(1, 2 * context + 1)), padded[: len(left)])


def count_phases(samples: np.ndarray, rate: int, settings: PriorMask) -> np.ndarray:
    """The histogram (bins, cells) of the phase differences between the first two channels of `samples`."""
    left, right = Stft.at(rate, settings.frame, settings.shift).analyse(samples[:2])
    cross, bins = _cross_spectra(left, right, settings.context), left.shape[1]
    index = _cells(cross, settings.cells) + settings.cells * np.arange(bins)
    return np.bincount(index[cross != 0], minlength=bins * settings.cells).reshape(bins, settings.cells)


def binary_mask(samples: np.ndarray, rate: int, settings: BinaryMask) -> np.ndarray:
    """Eq. 1: (channels, n) -> (n,)."""
    stft = Stft.at(rate, settings.frame, settings.shift)
    left, right = stft.analyse(samples[:2])
    passed = np.abs(np.angle(left * right.conj() + 0)) <= settings.threshold  # + 0: the phase of -0 would be pi
    return stft.synthesise(np.where(passed, 1, np.float32(settings.floor)) * (left + right) / 2, samples.shape[1])


def prior_mask(samples: np.ndarray, rate: int, settings: PriorMask, prior: PhasePrior) -> np.ndarray:
    """Eq. 2: (channels, n) -> (n,)."""
    stft = Stft.at(rate, settings.frame, settings.shift)
    if prior.rate != rate:
        raise InputError(f"The prior was trained at {prior.rate} Hz, but the audio has {rate} Hz. Resample the audio.")
    if prior.counts.shape != (stft.size // 2 + 1, settings.cells):
        raise InputError("The prior was trained with another pbm.frame or pbm.cells. Set those, or train it again.")
    height = (prior.counts + 1) / (prior.counts.max(axis=1, keepdims=True) + 1)  # + 1: an unseen bin passes
    gains = np.where(height < settings.threshold, settings.floor, height**settings.warping).astype(np.float32)
    left, right = stft.analyse(samples[:2])
    cross = _cross_spectra(left, right, settings.context)
    mask = np.where(cross != 0, gains[np.arange(len(gains)), _cells(cross, settings.cells)], 1)
    return stft.synthesise(mask * (left + right) / 2, samples.shape[1])
