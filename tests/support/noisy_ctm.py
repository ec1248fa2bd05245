"""Simulated recognisers that err on the same hard words, and NIST's programs to compare with."""

import random
import shutil
import subprocess

import pytest

from farfield.formats.ctm import CtmWord

needs_sctk = pytest.mark.skipif(not shutil.which("sctk"), reason="NIST's sctk is not installed")


def sctk(*arguments):
    return subprocess.run(["sctk", *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def spoken(recordings, length=(3, 20), pauses=0.04, seed=0):
    """The confidence of a spoken word is how easy it is."""
    draw, truth = random.Random(seed), {}
    for number in range(recordings):
        words, now = [], 0.3
        for _ in range(draw.randint(*length)):
            words.append(CtmWord(now, draw.uniform(0.15, 0.6), f"w{draw.randrange(25)}", 1 - draw.random() ** 2))
            now += words[-1].duration + draw.choices([0, 0.2, 1.4], [0.85, 0.15, pauses])[0]
        truth[f"s_{number:04}"] = words
    return truth


def recognised(truth, rate, seed):
    """No recording comes out empty, which sctk could not take."""
    draw, ctm = random.Random(seed), {}
    for name, words in truth.items():
        heard = []
        for start, duration, word, ease in words:
            start, half = round(start + draw.uniform(0, 0.03), 2), round((duration - draw.uniform(0, 0.03)) / 2, 2)
            rival = draw.choice([word + "x", f"w{draw.randrange(25)}"])
            wrong = CtmWord(start, 2 * half, rival, round(draw.betavariate(2, 3), 3))
            right = CtmWord(start, 2 * half, word, round(draw.betavariate(5, 1.5), 3))
            split = [right._replace(duration=half), wrong._replace(start=round(start + half, 2), duration=half)]
            heard += draw.choice([[wrong], [wrong], [], split]) if draw.random() < rate * (1 - ease) else [right]
        ctm[name] = heard or [wrong]
    return ctm
