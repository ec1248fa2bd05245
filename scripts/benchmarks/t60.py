"""Fit the reverberation-time estimator of `derev` on simulated rooms, and report its error on other rooms.

The fit uses Polack's model: a direct path and exponentially decaying noise. The report uses other utterances, in
new rooms of that kind, in image-source rooms, and in the measured rooms of --responses.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

RATE = 16000
Room = tuple[float, np.ndarray]  # T60 in seconds, impulse response


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speech", type=Path, help="a folder of dry utterances; without it, nothing is measured")
    parser.add_argument("--responses", type=Path, help="a folder of measured impulse responses")
    parser.add_argument("--fit", action="store_true", help="fit new weights, and report on those")
    parser.add_argument("--utterances", type=int, default=240, help="for each kind of room; the fit takes 5 times more")


def measured_t60(response: np.ndarray) -> float:
    """From Schroeder's curve between -3 and -23 dB, without the direct path."""
    tail = response[np.abs(response).argmax() + RATE // 200 :]
    curve = 10 * np.log10(np.cumsum(tail[::-1] ** 2)[::-1] / np.sum(tail**2) + 1e-30)
    span = np.flatnonzero((curve < -3) & (curve > -23))
    return float(-60 / np.polyfit(span / RATE, curve[span], 1)[0])


def polack_rooms(count: int, rng: np.random.Generator) -> Iterator[Room]:
    """T60 from 0.15 to 1 s, and a direct-to-reverberant ratio from -6 to 10 dB."""
    for t60 in rng.uniform(0.15, 1.0, count):
        times = np.arange(int(t60 * RATE)) / RATE
        response = rng.standard_normal(len(times)) * 10 ** (-3 * times / t60)
        response *= 10 ** (-rng.uniform(-6, 10) / 20) / np.linalg.norm(response)
        response[0] += 1
        yield t60, response


def image_source_rooms(count: int, rng: np.random.Generator) -> Iterator[Room]:
    import pyroomacoustics as pra

    for t60 in np.linspace(0.2, 0.7, count):
        size = rng.uniform([4, 4, 2.7], [8, 7, 4])
        absorption, order = pra.inverse_sabine(t60, size)
        room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=order)
        room.add_source(size * rng.uniform(0.2, 0.8, 3))
        room.add_microphone(size * rng.uniform(0.2, 0.8, 3))
        room.compute_rir()
        yield measured_t60(room.rir[0][0]), room.rir[0][0]


def read_first_channel(path: Path) -> np.ndarray:
    from farfield.formats.audio import read_audio, resample

    return resample(read_audio(path), RATE).samples[0]


def render(
    rooms: list[Room], speech: list[Path], count: int, rng: np.random.Generator
) -> Iterator[tuple[float, np.ndarray]]:
    """Utterances in each room in turn, with white to brown noise at 10 to 35 dB."""
    from scipy.signal import fftconvolve, lfilter

    for index in range(count):
        t60, response = rooms[index % len(rooms)]
        dry = read_first_channel(speech[rng.integers(len(speech))])
        wet = fftconvolve(dry, response[max(0, np.abs(response).argmax() - 32) :])[: len(dry)]
        noise = lfilter([1], [1, -rng.uniform(0, 0.98)], rng.standard_normal(len(wet)))
        yield t60, (wet / wet.std() + noise / noise.std() * 10 ** (-rng.uniform(10, 35) / 20)).astype(np.float32)


def fit(examples: Iterable[tuple[float, np.ndarray]]) -> dict[str, object]:
    from farfield.enhance.derev import log_floored_ratios

    pairs = [(t60, log_floored_ratios(samples, RATE)) for t60, samples in examples]
    table = np.array([[*ratios, -1, t60] for t60, ratios in pairs if ratios is not None])
    *weights, offset = np.linalg.lstsq(table[:, :-1], table[:, -1])[0].round(3).tolist()
    return {"t60_weights": weights, "t60_offset": offset}


def run(args: argparse.Namespace) -> int:
    from farfield.enhance.derev import estimate_t60
    from farfield.enhance.steps import Derev
    from farfield.enhance.user import audio_files

    if args.speech is None:
        print("t60: skipped, as it needs --speech")
        return 0
    speech = audio_files(args.speech)
    fitting, testing, settings = speech[: len(speech) // 2], speech[len(speech) // 2 :], Derev()
    if args.fit:
        rng, count = np.random.default_rng(0), 5 * args.utterances
        fitted = fit(render(list(polack_rooms(count, rng)), fitting, count, rng))
        print(f"derev: {fitted}")
        settings = Derev.model_validate(fitted)
    rng = np.random.default_rng(1)
    kinds = {
        "Polack's model": list(polack_rooms(args.utterances, rng)),
        "image source": list(image_source_rooms(12, rng)),
    }
    if args.responses:
        kinds["measured"] = [(measured_t60(h), h) for h in map(read_first_channel, audio_files(args.responses))]
    print(f"{'rooms':16}{'true T60':>12}{'mean error':>12}{'bias':>8}{'correlation':>13}{'best constant':>15}")
    for name, rooms in kinds.items():
        examples = render(rooms, testing, args.utterances, rng)
        true, found = np.array([(t60, estimate_t60(samples, RATE, settings)) for t60, samples in examples]).T
        errors = found - true
        print(
            f"{name:16}{true.min():7.2f}-{true.max():.2f}{np.abs(errors).mean():12.3f}{errors.mean():+8.3f}"
            f"{np.corrcoef(true, found)[0, 1]:13.2f}{np.abs(true - np.median(true)).mean():15.3f}"
        )
    return 0
