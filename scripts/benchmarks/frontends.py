"""Speed of the front ends on one core, WPE beside nara-wpe, and the memory that an hour of audio takes."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

RATE = 16000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=7.0, help="length of the utterance (default: REVERB's mean)")
    parser.add_argument("--minutes", type=float, default=0, help="also measure memory on a file this long, such as 60")


def array_recording(seconds: float, channels: int = 8) -> np.ndarray:
    """Bursts of noise in a room with a T60 of 0.5 s: (channels, n). The work does not depend on what is said."""
    from scipy.signal import fftconvolve

    rng, count = np.random.default_rng(0), round(seconds * RATE)
    dry = rng.standard_normal(count) * np.maximum(np.sin(np.arange(count) * 15 / RATE), 0) ** 2
    responses = 0.03 * rng.standard_normal((channels, RATE // 2)) * 10 ** (-6 * np.arange(RATE // 2) / RATE)
    responses[np.arange(channels), np.arange(channels)] += 1
    wet = fftconvolve(dry[None], responses)[:, :count]
    return (0.1 * wet + 0.003 * rng.standard_normal(wet.shape)).astype(np.float32)


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs, so that the first may load kernels."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return max(min(times), 1e-6)


def report_speed(samples: np.ndarray) -> None:
    from farfield.enhance.chain import apply_frontend, train_prior
    from farfield.recipe.load import load_recipe

    print(f"{'front end':16}times real time, for {len(samples)} channels")
    for name, frontend in load_recipe("baseline").frontends.items():
        if frontend.built_in and not frontend.trivial:
            prior = train_prior(frontend, [(samples, RATE)]) if frontend.trained else None
            seconds = cpu_seconds(partial(apply_frontend, frontend, samples, RATE, prior=prior))
            print(f"{name:16}{samples.shape[1] / RATE / seconds:8.0f}")


def report_wpe(samples: np.ndarray) -> None:
    """On the same spectra, with nara-wpe's usual settings. Its fastest function is given each precision."""
    from farfield.enhance.steps import Wpe
    from farfield.enhance.stft import Stft
    from farfield.enhance.wpe import wpe

    try:
        from nara_wpe.wpe import wpe_v8
    except ImportError:
        print("WPE is not compared: pip install nara-wpe")
        return
    print(f"\n{'WPE':22}{'ours':>8}{'nara-wpe':>10}{'ratio':>7}{'complex64':>11}{'ratio':>7}{'difference':>12}")
    for channels, taps in [(1, 40), (2, 10), (8, 10)]:
        spectra = Stft(512, 128).analyse(samples[:channels])
        single = np.ascontiguousarray(spectra.transpose(2, 0, 1))
        ours = partial(wpe, spectra, Wpe(taps=taps, delay=3, iterations=3))
        peers = [partial(wpe_v8, y, taps=taps, delay=3, iterations=3) for y in (single.astype(np.complex128), single)]
        expected = peers[0]().transpose(1, 2, 0)
        difference = 20 * np.log10(np.linalg.norm(ours() - expected) / np.linalg.norm(expected))
        mine, double, short = (cpu_seconds(work, 2) for work in (ours, *peers))
        print(
            f"{f'{channels} channels, {taps} taps':22}{mine:7.3f}s{double:9.3f}s{double / mine:7.1f}"
            f"{short:10.3f}s{short / mine:7.1f}{difference:9.0f} dB"
        )


def report_memory(minutes: float) -> None:
    import soundfile

    print(f"\n{minutes:g} minutes of 8 channels in one file, through `farfield enhance`")
    with tempfile.TemporaryDirectory() as folder:
        source, piece = Path(folder, "long.wav"), array_recording(6).T
        with soundfile.SoundFile(source, "w", RATE, 8, "PCM_16") as file:
            for _ in range(round(minutes * 10)):
                file.write(piece)
        for name in ("ds_derev_nlms", "wpe_ds"):
            arguments = [sys.executable, "-m", "farfield", "enhance", name, str(source), "--out", f"{folder}/out.wav"]
            _, status, usage = os.wait4(os.posix_spawn(sys.executable, arguments, os.environ), 0)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
            result = f"{peak:.2f} GB, {usage.ru_utime + usage.ru_stime:.0f} s of CPU"
            print(f"{name:16}{'failed' if status else result}")


def run(args: argparse.Namespace) -> int:
    from threadpoolctl import threadpool_limits

    samples = array_recording(args.seconds)
    with threadpool_limits(1):
        report_speed(samples)
        report_wpe(samples)
    if args.minutes:
        report_memory(args.minutes)
    return 0
