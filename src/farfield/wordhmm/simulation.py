"""Responses from many positions in one room, by the image method (Allen and Berkley, 1979)."""

from collections.abc import Iterator

import numpy as np
import pyroomacoustics as pra
from scipy import signal

from farfield.wordhmm.responses import aligned, reverberation_time
from farfield.wordhmm.settings import WALL_GAP, Simulation

MOST_REFLECTIONS = 100  # time and memory grow with its cube
DECAY_COVERED = 0.75  # of the reverberation time, in every direction
HIGH_PASS_HERTZ = 80  # images all have one sign, and pile up at the lowest frequencies
CALIBRATIONS = 2


def simulate(settings: Simulation, rate: int) -> Iterator[np.ndarray]:
    """Aligned responses. A box rings longer than Sabine's formula says, so the walls are fitted to the first one."""
    pra.constants.set("num_threads", 1)  # the order of its sums depends on the threads
    rng = np.random.default_rng(settings.seed)
    pairs = [_places(settings, rng) for _ in range(settings.positions)]
    loss = settings.absorption  # the logarithm of what a reflection divides the energy by
    for _ in range(CALIBRATIONS):
        loss *= np.clip(reverberation_time(_response(settings, loss, *pairs[0], rate), rate) / settings.t60, 0.5, 2)
    for talker, microphone in pairs:
        yield _response(settings, loss, talker, microphone, rate)


def _places(settings: Simulation, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A talker and a microphone below it, away from the walls."""
    floor, height = np.array(settings.size[:2]) - 2 * WALL_GAP, rng.uniform(1.1, 1.5)
    drop = rng.uniform(0, min(0.5, settings.distance / 2))
    while True:
        angle = rng.uniform(0, 2 * np.pi)
        step = np.sqrt(settings.distance**2 - drop**2) * np.array([np.cos(angle), np.sin(angle)])
        if (np.abs(step) < floor).all():
            talker = WALL_GAP + np.maximum(-step, 0) + rng.uniform(0, floor - np.abs(step))
            return np.append(talker, height), np.append(talker + step, height - drop)


def _response(settings: Simulation, loss: float, talker: np.ndarray, microphone: np.ndarray, rate: int) -> np.ndarray:
    reach = DECAY_COVERED * settings.t60 * pra.constants.get("c")
    order = min(int(np.ceil(reach * np.linalg.norm(1 / np.array(settings.size)))), MOST_REFLECTIONS)
    box = pra.ShoeBox(settings.size, fs=rate, materials=pra.Material(1 - np.exp(-loss)), max_order=order)
    box.add_source(talker)
    box.add_microphone(microphone)
    box.compute_rir()
    taps = signal.sosfilt(signal.butter(2, HIGH_PASS_HERTZ, "highpass", fs=rate, output="sos"), box.rir[0][0])
    return aligned(taps, rate)[: round(settings.t60 * rate)]
