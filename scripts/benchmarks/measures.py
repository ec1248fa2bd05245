"""The signal measures on a data directory with clean.scp, beside pystoi on the same speech."""

import argparse
import time
from pathlib import Path

from farfield.inference.measure_files import choose_measures, find_pairs
from farfield.parallel import keep_freed_memory
from farfield.scoring.measures.utterance import measure_utterance

REVERB = ("cd", "llr", "fwsegsnr", "srmr")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="such as CORPUS/dev")
    parser.add_argument("--utterances", type=int, default=30, help="evenly spread over the set")


def run(args: argparse.Namespace) -> int:
    keep_freed_memory()
    pairs = find_pairs(args.data, None)
    pairs = pairs[:: max(1, len(pairs) // args.utterances)]
    signals = [(pair.enhanced.read(), pair.reference.read()) for pair in pairs if pair.reference]
    speech, costs = sum(heard.samples.shape[1] / heard.rate for heard, _ in signals), {}
    for measure in choose_measures(None, with_reference=True):
        for repeated in (signals[:1], signals):  # the first call loads the code
            started = time.process_time()
            for heard, clean in repeated:
                measure_utterance([measure], heard.samples[0], clean.samples[0], heard.rate, align=False)
        costs[measure.metric.name] = time.process_time() - started
    costs[" + ".join(REVERB)] = sum(costs[name] for name in REVERB)
    print(f"{len(signals)} utterances, {speech:.0f} s")
    for name, seconds in costs.items():
        print(f"{name:28}{speech / seconds:6.0f} times real time, {costs['stoi'] / seconds:5.1f} times pystoi's speed")
    return 0
