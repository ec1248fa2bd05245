"""Guided source separation (Boeddeker et al., 2018): one talker's segment, from its context and everyone's activity."""

import math

import numpy as np

from farfield.enhance.cacgmm import guided_posteriors
from farfield.enhance.channels import live_channels
from farfield.enhance.context import Context
from farfield.enhance.hermitian import covariances, to_planes
from farfield.enhance.mvdr import mvdr_filters
from farfield.enhance.steps import Gss
from farfield.enhance.stft import TINY, Stft, power_of

ONE_ARRAY = 8  # microphones that `keep` leaves in any case
BANDS = 20  # of the envelope variance
FEWEST_FRAMES = 60  # in the beamformer's covariances; a shorter segment takes the rest from its context


def separate(context: Context, rate: int, settings: Gss) -> np.ndarray:
    """The speaker's voice (stop - start,) in the segment."""
    samples = _without_dropouts(live_channels(context.samples), rate)
    start, stop = context.start, context.stop
    if len(samples) == 1 or not samples[:, start:stop].any():
        return samples[0, start:stop]
    samples = best_channels(samples, slice(max(0, start - rate), stop + rate), rate, settings)
    # The loadings assume microphones of like gain, and float32 powers a level near 1.
    levels = np.sqrt(np.einsum("dn,dn->d", samples, samples, dtype=float) / samples.shape[1])
    stft = Stft.at(rate, settings.frame, settings.shift)
    planes = to_planes(stft.analyse(samples / levels[:, None].astype(np.float32)))

    ends = (np.arange(planes.shape[-1]) + 1) * stft.shift
    distances = np.maximum(start + 1 - ends, ends - stft.length + 1 - stop).clip(0) / rate
    emphasis = np.exp(-np.minimum(distances / (settings.decay or math.inf), 20))
    active = _frame_activity(context, ends - stft.length, ends, planes)
    mask = guided_posteriors(planes, active, settings.iterations, weights=settings.weights, emphasis=emphasis)[0]

    inside = distances == 0
    lacking = np.clip((FEWEST_FRAMES - inside.sum()) / (emphasis[~inside].sum() + TINY), 0, 1)
    weights = np.where(inside, 1, lacking * emphasis)
    speech, noise = (covariances(planes, share * weights.astype(np.float32)) for share in (mask, 1 - mask))
    filters = mvdr_filters(speech, noise, settings.loading)
    reference = best_reference(filters, speech, noise) if settings.reference == "best" else 0
    conjugate = (levels[reference] * filters[:, :, reference].conj()).astype(np.complex64)
    own = planes[..., inside]
    output = np.zeros(mask.shape, np.complex64)
    output[:, inside] = np.einsum("fd,fdt->ft", conjugate, own[:, 0] + 1j * own[:, 1])
    return stft.synthesise((output * np.maximum(mask, np.float32(settings.mask_floor))).T, stop)[start:]


def _without_dropouts(samples: np.ndarray, rate: int) -> np.ndarray:
    """A microphone that is mute for a while would give every talker a second direction. Two are always left."""
    size = rate // 2
    sounding = (
        samples[:, : samples.shape[1] // size * size].reshape(len(samples), samples.shape[1] // size, size).any(axis=2)
    )
    steady = np.all(sounding | ~sounding.any(axis=0), axis=1)
    return samples[steady] if 2 <= steady.sum() < len(samples) else samples


def _frame_activity(context: Context, starts: np.ndarray, ends: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """(classes, frames): the speaker, the other talkers, and the noise, which is always there.

    Classes that are active in the same frames would stay equal. So where the speaker never pauses, the
    quietest tenth of the frames is left to the others and the noise.
    """
    rows = []
    for name in sorted(context.activity, key=lambda name: name != context.speaker):
        counts = np.concatenate([[0], np.cumsum(context.activity[name])])
        rows.append(counts.take(ends, mode="clip") > counts.take(starts, mode="clip"))
    power = np.einsum("fpdt,fpdt->ft", planes, planes)
    if rows[0][sounding := power.any(axis=0)].all():
        loudness = np.log(power + TINY).mean(axis=0)
        rows[0] &= loudness >= np.quantile(loudness[sounding], 0.1)
    return np.array([*rows, np.ones(len(starts), bool)])


def best_reference(filters: np.ndarray, speech: np.ndarray, noise: np.ndarray) -> int:
    """The microphone whose filter gives the highest SNR over all bins (Erdogan et al., 2016)."""
    wanted, unwanted = ((filters.conj() * (matrices @ filters)).real.sum(axis=(0, 1)) for matrices in (speech, noise))
    return int(np.argmax(wanted / (unwanted + TINY)))


def best_channels(samples: np.ndarray, judged: slice, rate: int, settings: Gss) -> np.ndarray:
    """The channels of (channels, n) that are kept, in order. They are ranked on the samples `judged`."""
    count = min(settings.max_channels, max(ONE_ARRAY, math.ceil(settings.keep * len(samples) - 1e-9)))
    if count >= len(samples):
        return samples
    return samples[np.sort(np.argsort(-envelope_variance(samples[:, judged], rate), kind="stable")[:count])]


def envelope_variance(samples: np.ndarray, rate: int) -> np.ndarray:
    """A score (channels,) up to 1, whatever the gain (Wolf and Nadeu, 2014).

    Noise and reverberation fill the pauses of speech, which lowers the variance of each band's compressed power.
    """
    stft, envelopes = Stft.at(rate, 0.032, 0.016), []
    mels = np.log1p(np.fft.rfftfreq(stft.size, 1 / rate) / 700)
    edges = np.unique(np.searchsorted(mels, np.linspace(0, mels[-1], BANDS, endpoint=False)))
    for channel in samples:
        bands = np.add.reduceat(power_of(stft.analyse(channel / (np.abs(channel).max() + TINY))), edges, axis=1)
        logs = np.log(bands + 1e-6 * bands.mean(axis=0) + TINY)
        envelopes.append(np.exp((logs - logs.mean(axis=0)) / 3).var(axis=0))
    variances = np.array(envelopes)
    return (variances / (variances.max(axis=0) + TINY)).mean(axis=1)
