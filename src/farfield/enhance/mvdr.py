"""MVDR beamforming (Souden et al., 2010) with masks from spatial clustering (Ito et al., 2016)."""

import numpy as np

from farfield.enhance.channels import live_channels
from farfield.enhance.hermitian import covariances, quadratic_forms, to_planes
from farfield.enhance.steps import Mvdr
from farfield.enhance.stft import TINY, Stft, noise_power

SHAPE_LOADING = 1e-4  # keeps a class from collapsing onto fewer dimensions than float32 can resolve
CERTAINTY = 0.98  # no frame is ever ruled out for either class


def beamform(samples: np.ndarray, rate: int, settings: Mvdr) -> np.ndarray:
    """(channels, n) -> (n,): the speech as the first live microphone hears it."""
    samples = live_channels(samples)
    if len(samples) == 1:
        return samples[0]
    stft = Stft.at(rate, settings.frame, settings.shift)
    planes = to_planes(stft.analyse(samples))
    mask = speech_mask(planes, settings.iterations)
    weights = mvdr_weights(covariances(planes, mask), covariances(planes, 1 - mask), settings.loading)
    conjugate = weights.conj().astype(np.complex64)
    output = np.zeros(mask.shape, np.complex64)
    for channel in range(len(samples)):
        output += conjugate[:, channel, None] * (planes[:, 0, channel] + 1j * planes[:, 1, channel])
    return stft.synthesise((output * np.maximum(mask, np.float32(settings.mask_floor))).T, samples.shape[1])


def _loaded(matrices: np.ndarray, loading: float) -> np.ndarray:
    """Scaled to a mean diagonal of 1, which is then raised by `loading`."""
    channels = matrices.shape[1]
    level = np.einsum("fdd->f", matrices).real / channels
    return matrices / (level[:, None, None] + TINY) + loading * np.eye(channels)


def speech_mask(planes: np.ndarray, iterations: int) -> np.ndarray:
    """The posterior (bins, frames) of speech, under two complex angular central Gaussians for each bin.

    Speech starts as what stands above the noise floor. The class weights vary with time and are shared by
    all bins, which keeps the two classes from changing places between frequencies.
    """
    channels = planes.shape[2]
    power = np.einsum("fpdt,fpdt->ft", planes, planes) + np.float32(1e-20)
    mask = np.clip(1 - 2 * noise_power(power.T)[:, None] / power, 1 - CERTAINTY, CERTAINTY)
    forms = [power, power]
    for _ in range(iterations):
        share = np.clip(mask.mean(axis=0), 1 - CERTAINTY, CERTAINTY)
        log_odds = np.log(share / (1 - share))
        for index, (sign, posterior) in enumerate([(1, mask), (-1, 1 - mask)]):
            shape = _loaded(covariances(planes, posterior / forms[index]), SHAPE_LOADING)
            forms[index] = np.maximum(quadratic_forms(planes, np.linalg.inv(shape)), power / channels)
            # log p(y / |y|) = -log det B - channels * log(y^H B^-1 y) + terms that the classes share
            log_determinant = np.linalg.slogdet(shape)[1].astype(np.float32)
            log_odds = log_odds - sign * (log_determinant[:, None] + channels * np.log(forms[index]))
        mask = 1 / (1 + np.exp(-np.clip(log_odds, -15, 15)))
    return mask


def mvdr_weights(speech: np.ndarray, noise: np.ndarray, loading: float) -> np.ndarray:
    """w = N^-1 S e_1 / trace(N^-1 S): two covariances (bins, channels, channels) -> (bins, channels)."""
    return mvdr_filters(speech, noise, loading)[:, :, 0]


def mvdr_filters(speech: np.ndarray, noise: np.ndarray, loading: float) -> np.ndarray:
    """The weights for every choice of the reference microphone, as (bins, channels, references)."""
    ratio = np.linalg.solve(_loaded(noise, max(loading, 1e-6)), _loaded(speech, 0))
    return ratio / (np.einsum("fdd->f", ratio).real[:, None, None] + TINY)
