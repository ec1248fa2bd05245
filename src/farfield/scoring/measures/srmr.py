"""The speech-to-reverberation modulation energy ratio of Falk, Zheng and Chan (2010).

This is the original form, with filters in the time domain and no normalisation, which the REVERB challenge used.
"""

import numpy as np
from scipy import fft

from farfield.parallel import kernel
from farfield.scoring.measures.catalogue import Undefined

_BANDS, _LOWEST = 23, 125.0
_EAR_Q, _LEAST_BANDWIDTH = 9.26449, 24.7  # the ERB of Glasberg and Moore (1990) is hertz / Q + the least
_MODULATIONS = np.geomspace(4, 128, 8)
_MODULATION_Q = 2
_SPEECH_MODULATIONS = 4
_CELLS_AT_ONCE = 1 << 24
_WINDOW, _SHIFT = 0.256, 0.064


def _without_pauses(samples: np.ndarray, rate: int) -> np.ndarray:
    """Drop the ends, and the pauses of over 50 ms, that stay 50 dB below the peak."""
    loud = np.flatnonzero(np.abs(samples) > np.abs(samples).max() * 10 ** (-50 / 20))
    pauses = np.flatnonzero(np.diff(loud) > 0.05 * rate)
    if len(pauses) == 1:  # the authors' toolbox keeps a lone pause, and published figures come from it
        pauses = pauses[:0]
    starts, ends = loud[np.r_[0, pauses + 1]], loud[np.r_[pauses, -1]]
    return np.concatenate([samples[start : end + 1] for start, end in zip(starts, ends, strict=True)])


def _centres(rate: int) -> np.ndarray:
    """Rising, and evenly spaced on the ERB scale, on which half the rate would be the next."""
    offset = _EAR_Q * _LEAST_BANDWIDTH
    return np.geomspace(_LOWEST + offset, rate / 2 + offset, _BANDS + 1)[:-1] - offset


def _bandwidth(hertz: np.ndarray) -> np.ndarray:
    return hertz / _EAR_Q + _LEAST_BANDWIDTH


def _gammatones(centres: np.ndarray, rate: int) -> tuple[np.ndarray, ...]:
    """The fourth-order filters of Slaney (1993): the scale that gives each a gain of 1 at its centre, and the zeros
    (4, bands), a1 and a2 of its sections (1 - zero / z) / (1 + a1 / z + a2 / z²)."""
    angles, radii = 2 * np.pi * centres / rate, np.exp(-2 * np.pi * 1.019 * _bandwidth(centres) / rate)
    slopes = np.array([[own * np.sqrt(2) + other] for own in (1, -1) for other in (1, -1)])
    zeros = radii * (np.cos(angles) + slopes * np.sin(angles))
    a1, a2, delay = -2 * radii * np.cos(angles), radii**2, np.exp(-1j * angles)
    return 1 / np.abs((1 - zeros * delay) / (1 + a1 * delay + a2 * delay**2)).prod(axis=0), zeros, a1, a2


@kernel
def _filter_bank(
    samples: np.ndarray, scales: np.ndarray, zeros: np.ndarray, a1: np.ndarray, a2: np.ndarray
) -> np.ndarray:
    """(n,) -> (bands, n). The bands are the inner loop, which can then be vectorised."""
    sections, bands = zeros.shape
    out, values = np.empty((bands, len(samples)), np.float32), np.empty(bands)
    first, second = np.zeros((sections, bands)), np.zeros((sections, bands))
    for n in range(len(samples)):
        for band in range(bands):
            values[band] = scales[band] * samples[n]
        for k in range(sections):
            for band in range(bands):
                result = values[band] + first[k, band]
                first[k, band] = second[k, band] - zeros[k, band] * values[band] - a1[band] * result
                second[k, band] = -a2[band] * result
                values[band] = result
        for band in range(bands):
            out[band, n] = values[band]
    return out


def _envelopes(bands: np.ndarray) -> np.ndarray:
    """The magnitudes of the analytic signals, (bands, n)."""
    size = fft.next_fast_len(bands.shape[1], real=True)
    quadrature = fft.irfft(-1j * fft.rfft(bands, size), size)[:, : bands.shape[1]]
    return np.sqrt(bands**2 + quadrature**2)


def _sample_weights(length: int, rate: int) -> np.ndarray:
    """How much each squared sample adds to the energies of all Hamming frames. The first frame ends one shift in."""
    size, shift = int(np.ceil(_WINDOW * rate)), int(np.ceil(_SHIFT * rate))
    weights, squared = np.zeros(length + 2 * size), np.hamming(size) ** 2
    for start in range(0, length, shift):
        weights[start : start + size] += squared
    return weights[size - shift :][:length]


@kernel
def _modulation_energies(envelopes: np.ndarray, weights: np.ndarray, warped: np.ndarray) -> np.ndarray:
    """(modulations, bands), behind second-order band-pass filters whose prewarped centres are `warped`."""
    width = warped / _MODULATION_Q
    scale = 1 + width + warped**2
    b0, a1, a2 = width / scale, 2 * (warped**2 - 1) / scale, (1 - width + warped**2) / scale
    shape, values = (len(warped), len(envelopes)), np.empty(len(envelopes))
    energies, first, second = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for n, weight in enumerate(weights):
        for band in range(len(values)):
            values[band] = envelopes[band, n]
        for k in range(len(warped)):
            gain, one, two = b0[k], a1[k], a2[k]
            for band in range(len(values)):
                result = gain * values[band] + first[k, band]
                first[k, band] = second[k, band] - one * result
                second[k, band] = -gain * values[band] - two * result
                energies[k, band] += weight * result * result
    return energies


def srmr(enhanced: np.ndarray, rate: int) -> float:
    """The energy of the four slowest modulations over that of the faster ones, as far as the bandwidth allows."""
    samples = _without_pauses(enhanced / np.abs(enhanced).max(), rate)
    if len(samples) < _WINDOW * rate:
        raise Undefined("it has less than 0.256 s of sound")
    centres, weights, warped = _centres(rate), _sample_weights(len(samples), rate), np.tan(np.pi * _MODULATIONS / rate)
    groups = np.array_split(centres, min(_BANDS, 1 + _BANDS * len(samples) // _CELLS_AT_ONCE))
    envelopes = (_envelopes(_filter_bank(samples, *_gammatones(group, rate))) for group in groups)
    energies = np.hstack([_modulation_energies(own, weights, warped) for own in envelopes]).T
    # An envelope cannot vary faster than its band is wide. The band that counts completes 90 % of the energy.
    widest = _bandwidth(centres[np.argmax(np.cumsum(energies.sum(axis=1)) > 0.9 * energies.sum())])
    count = np.count_nonzero(_MODULATIONS - warped / _MODULATION_Q * rate / (2 * np.pi) <= widest)
    return float(energies[:, :_SPEECH_MODULATIONS].sum() / energies[:, _SPEECH_MODULATIONS:count].sum())
