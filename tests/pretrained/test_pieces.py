import itertools

import numpy as np
import pytest
from scipy.signal import lfilter

from farfield.pretrained.pieces import batches_by_length, cut_at_pauses, modulation
from farfield.pretrained.settings import Inference
from farfield.pretrained.whisper_timing import token_gains, token_starts

RATE = 16000


def test_batches_hold_every_key_once_and_keep_to_their_size():
    seconds = dict(enumerate(np.random.default_rng(0).exponential(8, 200).tolist() + [0.0] * 30))
    batches = list(batches_by_length(seconds, 40))
    assert sorted(key for batch in batches for key in batch) == list(seconds) and len(batches) < 80
    assert all(len(batch) == 1 or len(batch) * max(map(seconds.get, batch)) <= 40 for batch in batches)


@pytest.mark.parametrize("seconds", [0, 30, 30.01, 100])
def test_long_speech_is_cut_in_its_pauses(seconds):
    samples = np.random.default_rng(0).standard_normal(int(seconds * RATE))
    samples[np.arange(len(samples)) % (11 * RATE) < RATE // 2] = 0
    pieces = cut_at_pauses(samples, RATE, 30)
    assert (pieces[0][0], pieces[-1][1]) == (0, len(samples)) and all(b - a <= 30 * RATE for a, b in pieces)
    assert all(end == first and not samples[end] for (_, end), (first, _) in itertools.pairwise(pieces))


@pytest.mark.parametrize("seconds", [1, 30, 300])
@pytest.mark.parametrize("colour", [0, 0.95])
def test_steady_noise_is_told_from_one_syllable_in_it(seconds, colour):
    time, least = np.arange(seconds * RATE) / RATE, Inference().min_modulation
    noise = lfilter([1], [1, -colour], np.random.default_rng(seconds).standard_normal(len(time)))
    noise = noise / noise.std() + np.sin(2 * np.pi * 50 * time)
    vowel = sum(np.sin(2 * np.pi * 120 * k * time) for k in range(2, 8)) * (abs(time - 0.5) < 0.1) / 2
    assert modulation(noise, RATE) < least < modulation(noise + vowel, RATE)
    assert modulation(0 * noise, RATE) == modulation(0 * noise + 0.5, RATE) == modulation(noise[:0], RATE) == 0


@pytest.mark.parametrize("seed", range(10))
def test_the_warping_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    attention = rng.random((2, rng.integers(2, 6), rng.integers(1, 9)))
    gains = token_gains(attention)

    def total(starts):
        """A token ends in the frame in which the next begins, or in the one before."""
        ends = [{max(a, b - 1), b} for a, b in itertools.pairwise(starts)] + [{gains.shape[1] - 1}]
        return sum(max(row[a : b + 1].sum() for b in own) for row, a, own in zip(gains, starts, ends, strict=True))

    paths = itertools.combinations_with_replacement(range(gains.shape[1]), len(gains) - 1)
    assert total(token_starts(attention)) == pytest.approx(max(total((0, *rest)) for rest in paths))
