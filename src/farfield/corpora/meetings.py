"""Meetings made of single sentences: talkers around one array, who begin before the one before them has ended."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from farfield.corpora.mixing import SENSOR_NOISE, Noise, Stretch, heard_noise, level_of
from farfield.corpora.responses import Response, Traits, direct_path
from farfield.corpora.reverb_generator import convolve
from farfield.errors import InputError
from farfield.formats.audio import Audio, resample
from farfield.formats.corpus import SETS
from farfield.formats.source import AudioSource

TALKERS = 4
TURNS = 12  # of each talker in one meeting, at most
OVERLAP = (-0.2, 0.7)  # the range of how far a turn reaches into the one before, as a share of the shorter
GAIN_DB, SNR_DB = 2.5, 20
LEVEL = 0.05

Item = TypeVar("Item")


class Room(NamedTuple):
    """`number` counts from 1, by rising reverberation time. All `seats` are heard by the same microphones."""

    number: int
    seats: tuple[Response, ...]


class Sentence(NamedTuple):
    """Clean speech that begins `start` samples into a meeting. With `copy`, it is written too."""

    source: AudioSource
    seat: Response
    start: int
    copy: bool


def measured_rooms(responses: Sequence[Traits]) -> tuple[dict[str, list[Room]], str]:
    """Each set's rooms, and a sentence on them. A meeting needs all the places of its room, so rooms go whole."""
    by_name: dict[str, list[Traits]] = {}
    for own in responses:
        by_name.setdefault(own.room, []).append(own)
    usable = sorted((own for own in by_name.values() if len(own) > 1), key=lambda own: np.median([t.t60 for t in own]))
    if not usable:
        raise InputError(
            "A meeting needs at least two impulse responses of one room, and no room has them. Name them alike, as in "
            "office_1.wav and office_2.wav, or give none, so that rooms are simulated."
        )
    seats = [tuple(own.response for own in room) for room in usable]
    apart = len(seats) >= len(SETS)
    shares = {name: seats[index :: len(SETS)] if apart else seats for index, name in enumerate(SETS)}
    rooms = {name: [Room(number, own) for number, own in enumerate(share, 1)] for name, share in shares.items()}
    return rooms, "No room is in two sets." if apart else "There are fewer than three rooms, so the sets share them."


def meetings_of(by_speaker: Sequence[Sequence[Item]], size: int, rng: np.random.Generator) -> list[list[list[Item]]]:
    """Each meeting's sentences, by talker. Speakers form groups of up to `size`, which meet until all is said."""
    meetings = []
    for group in np.array_split(rng.permutation(len(by_speaker)), -(-len(by_speaker) // size)):
        count = -(-max(len(by_speaker[talker]) for talker in group) // TURNS)
        meetings += [[list(by_speaker[talker][number::count]) for talker in group] for number in range(count)]
    return meetings


def take_turns(lengths: Sequence[Sequence[int]], rate: int, rng: np.random.Generator) -> list[list[int]]:
    """The start of each talker's sentences, from their lengths, in samples. Nobody overlaps with themselves."""
    starts: list[list[int]] = [[] for _ in lengths]
    free, end, last = [0] * len(lengths), rate, 0
    for number in range(max(map(len, lengths))):
        for talker in (talker for talker in rng.permutation(len(lengths)) if number < len(lengths[talker])):
            length = lengths[talker][number]
            start = max(free[talker], end - round(rng.uniform(*OVERLAP) * min(last, length)))
            starts[talker].append(start)
            free[talker] = start + length
            end, last = max(end, free[talker]), length
    return starts


def record_meeting(
    sentences: tuple[Sentence, ...], length: int, noise: Stretch | None, rate: int, channels: int, seed: tuple[int, int]
) -> list[Audio]:
    """The meeting, and then the clean speech of the sentences that want a copy."""
    rng, meeting, copies = np.random.default_rng(seed), np.zeros((channels, length), np.float32), []
    for source, seat, start, copy in sentences:
        speech, taps = resample(source.read(), rate).samples[0], seat.taps(rate)[:channels]
        wet = convolve(speech, taps)[:, direct_path(taps[0]) :][:, : length - start]
        gain = 10 ** (rng.uniform(-GAIN_DB, GAIN_DB) / 20) / (level_of(wet[:, : len(speech)]) or 1)
        meeting[:, start : start + wet.shape[1]] += gain * wet
        copies += [Audio(speech[None], rate)] * copy
    hum = heard_noise(Noise(noise, None), sentences[0].seat.taps(rate)[:channels], length, rate, rng)
    hum = hum / (level_of(hum) or 1) + SENSOR_NOISE * rng.standard_normal(meeting.shape, np.float32)
    meeting += hum * 10 ** (-SNR_DB / 20)
    return [Audio(meeting * min(LEVEL, 0.99 / float(np.abs(meeting).max())), rate), *copies]
