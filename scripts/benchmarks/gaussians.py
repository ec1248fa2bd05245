"""Scoring 15,000 Gaussians, as a share of the rate at which one core multiplies large float32 matrices."""

import argparse
import time
from collections.abc import Callable

import numpy as np

from farfield.engines.embedded.mixture_scorer import MixtureScorer
from farfield.formats.kaldi.gmm import Mixtures

PDFS, GAUSSIANS_PER_PDF, DIM, FRAMES, SIDE = 2500, 6, 40, 1024, 1200


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=20, help="the fastest counts")


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def run(args: argparse.Namespace) -> None:
    random, count = np.random.default_rng(0), PDFS * GAUSSIANS_PER_PDF
    means, weights = random.normal(size=(count, DIM)), np.full(count, 1 / GAUSSIANS_PER_PDF)
    scorer = MixtureScorer(
        Mixtures.of_moments(np.arange(0, count + 1, GAUSSIANS_PER_PDF), weights, means, 1 + means**2)
    )
    frames, square = (random.standard_normal(shape, np.float32) for shape in ((FRAMES, DIM), (SIDE, SIDE)))
    works = (lambda: scorer.loglikes("", frames), lambda: square @ square)
    scoring, product = np.min([[_seconds(work) for work in works] for _ in range(args.repeats)], axis=0)
    ours, peak = 2e-9 * FRAMES * count * (2 * DIM + 1) / scoring, 2e-9 * SIDE**3 / product
    print(f"scoring {ours:.1f} GFLOP/s, with the sums over each mixture; matrix product {peak:.1f}; {ours / peak:.0%}")
