"""ROVER beside `sctk rover` on simulated systems: CPU time with start-up, and the share of equal words."""

import argparse
import random
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from farfield.combine.rover import rover
from farfield.combine.search import search_combination
from farfield.combine.settings import Search, Voting
from farfield.formats.ctm import Ctm, CtmWord, ctm_words, read_ctm, write_ctm
from farfield.scoring.wer import total_errors

METHODS = {"frequency": "meth1", "avgconf": "avgconf", "maxconf": "maxconf", "meanconf": "meth1"}
VOCABULARY = [f"w{rank}" for rank in range(2000)]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--systems", type=int, default=16)
    parser.add_argument("--utterances", type=int, default=2500)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    parser.add_argument("--trials", type=int, default=100, help="of the search for a combination; 0 skips it")
    parser.add_argument("--search-utterances", type=int, default=800)


def run(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as folder:
        if args.methods:
            compare_with_sctk(Path(folder), simulate(args.systems, args.utterances)[1], args.methods)
        if args.trials:
            time_search(Path(folder), *simulate(args.systems, args.search_utterances), args.trials)
    return 0


def simulate(systems: int, utterances: int) -> tuple[Ctm, list[Ctm]]:
    """Sentences of 5 to 29 words, and systems of unequal quality that err on the same hard words."""
    draw = random.Random(0)
    truth: Ctm = {}
    for number in range(utterances):
        words, now = [], 0.3
        for _ in range(draw.randint(5, 29)):
            word = VOCABULARY[int(len(VOCABULARY) ** draw.random()) - 1]
            words.append(CtmWord(now, draw.uniform(0.15, 0.6), word, 1 - draw.random() ** 3))
            now += words[-1].duration + draw.choices([0, 0.2, 1.3], [85, 14, 1])[0]
        truth[f"u{number:05}"] = words
    rates = [draw.uniform(0.5, 1.3) for _ in range(systems)]
    return truth, [{name: recognise(words, rate, draw) for name, words in truth.items()} for rate in rates]


def recognise(spoken: Sequence[CtmWord], rate: float, draw: random.Random) -> list[CtmWord]:
    """The confidence of a spoken word is how easy it is. No result is empty, which sctk could not take."""
    heard = []
    for start, duration, word, ease in spoken:
        start, duration = round(start + draw.uniform(0, 0.02), 2), round(duration - draw.uniform(0, 0.02), 2)
        wrong = CtmWord(start, duration, word + draw.choice("aab"), round(draw.betavariate(2, 2), 2))
        right = CtmWord(start, duration, word, round(draw.betavariate(5, 1.5), 2))
        if draw.random() >= rate * (1 - (ease or 0)):
            heard.append(right)
        elif (kind := draw.random()) < 0.65:
            heard.append(wrong)
        elif kind < 0.8:
            half = round(duration / 2, 2)
            heard += [right._replace(duration=half), wrong._replace(start=start + half, duration=half)]
    return heard or [wrong]


def cpu_seconds(command: Sequence[object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare_with_sctk(folder: Path, systems: Sequence[Ctm], methods: Sequence[str]) -> None:
    paths = [folder / f"{number}.ctm" for number in range(len(systems))]
    for path, system in zip(paths, systems, strict=True):
        write_ctm(path, system)
    rover([{"warm-up": [CtmWord(0, 1, "compile")]}], Voting())
    print(f"{len(systems)} systems, {len(systems[0])} utterances; CPU seconds, with compiled kernels")
    for method in methods:
        alpha = 1 if method == "frequency" else 0.5
        options = ["--method", method, "--alpha", alpha, "--null-confidence", 0.6, "--out", folder / "ours"]
        ours = cpu_seconds([sys.executable, "-m", "farfield", "rover", *paths, *options])
        if not shutil.which("sctk"):
            print(f"{method:10} farfield {ours:.1f}; sctk is not installed")
            continue
        inputs = [part for path in paths for part in ("-h", path, "ctm")]
        options = ["-m", METHODS[method], "-a", alpha, "-c", 0.6, "-f", 0, "-o", folder / "theirs"]
        theirs = cpu_seconds(["sctk", "rover", *inputs, *options])
        expected: dict[str, list[str]] = {}
        for line in (folder / "theirs").read_text().splitlines():  # In the order of its slots, not of its times.
            expected.setdefault(line.split()[0], []).append(line.split()[4])
        equal = 100 - total_errors(expected, ctm_words(read_ctm(folder / "ours"))).wer
        print(f"{method:10} farfield {ours:.1f}, sctk {theirs:.1f}, ratio {ours / theirs:.2f}; {equal:.2f} % equal")


def time_search(folder: Path, truth: Ctm, systems: Sequence[Ctm], trials: int) -> None:
    references, named = ctm_words(truth), {f"s{number}": system for number, system in enumerate(systems)}
    began = time.process_time()
    curve = search_combination(
        named,
        lambda words: total_errors(references, words).wer,
        Search(trials=trials),
        Voting(),
        folder / "journal.json",
        lambda _: None,
    ).curve
    lowest = {done: min(trial.wer for trial in curve[:done]) for done in (1, 11, trials // 2 or 1, trials)}
    print(f"search: {trials} trials on {len(truth)} utterances in {time.process_time() - began:.0f} CPU seconds")
    print("lowest WER after " + ", ".join(f"{done}: {wer:.2f}" for done, wer in sorted(lowest.items())))
