"""Every stage on both engines at the size of the challenges, and at a tenth of it.

It makes its own corpus, with 5,000 words and a trigram of 1.2 million n-grams, and runs farfield on it at --size paper:
2,500 states and 15,000 Gaussians. Dev and eval are each a twentieth of the training speech. Finished jobs are reused,
so the work can be done in pieces, and the tables show all that the work directory holds.
"""

import argparse
from pathlib import Path

from benchmarks._corpus import LM_SENTENCES, make_corpus
from benchmarks._runs import ENGINES, costs, print_costs, print_rates, print_search_width, run_baseline

TARGETS = [f"ch1.mfcc.{name}" for name in ("lda", "lda_bmmi", "lda_fbmmi", "sgmm")]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", type=Path, help="gets the corpora, and a work directory for each size and engine")
    parser.add_argument("targets", nargs="*", default=TARGETS, help="systems or stages (default: %(default)s)")
    parser.add_argument("--hours", type=float, nargs="+", default=[1.7, 17], help="of training speech")
    parser.add_argument("--engines", nargs="*", choices=ENGINES, default=ENGINES, help="with none, it only reports")
    parser.add_argument("--sentences", type=int, default=LM_SENTENCES, help="of text for the LM of a new corpus")
    parser.add_argument("--cores", default="2")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for farfield run")


def _print_growth(small: Path, large: Path, factor: float) -> None:
    before, after = costs(small), costs(large)
    print(f"\n{large.name}, {factor:.3g} times the speech")
    print(f"{'':36}{'CPU seconds':>16}{'ratio':>7}{'peak MB':>12}{'disk MB':>9}")
    for name, own in after.items():
        if first := before.get(name):
            times = f"{first.cpu_seconds:8.1f}{own.cpu_seconds:8.1f}{own.cpu_seconds / first.cpu_seconds:7.1f}"
            print(f"{name:36}{times}{first.peak_mb:6}{own.peak_mb:6}{own.disk_mb:9.0f}")


def run(args: argparse.Namespace) -> None:
    folders = {hours: args.workdir / f"{hours:g}h" for hours in sorted(args.hours)}
    settings = [f"--set={own}" for own in (f"shards={args.cores}", *args.set)]
    for hours, folder in folders.items():
        for engine in args.engines:
            make_corpus(folder / "corpus", hours, args.sentences)
            run_baseline(folder / "corpus", folder / engine, engine, [*args.targets, "--cores", args.cores, *settings])
    for hours, folder in folders.items():
        print(f"\n{hours:g} hours")
        if all(costs(folder / engine) for engine in ENGINES):
            print_costs(*(folder / engine for engine in ENGINES))
        print_search_width(folder / "embedded")
        print_rates([folder / engine for engine in ENGINES])
    if (low := min(folders)) < (high := max(folders)):
        for engine in filter(lambda name: costs(folders[high] / name), ENGINES):
            _print_growth(folders[low] / engine, folders[high] / engine, high / low)
