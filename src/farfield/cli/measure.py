"""`farfield measure`: the signal measures of enhanced speech."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.atomic import write_text
from farfield.inference.measure_files import Measurement, choose_measures, find_pairs, measure_pairs
from farfield.parallel import available_cores, keep_freed_memory
from farfield.scoring.measures.catalogue import MEASURES
from farfield.scoring.measures.measured import mean_of
from farfield.scoring.metrics import Metric
from farfield.scoring.tables import align_columns, by_condition, csv_text, printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("enhanced", metavar="ENHANCED", type=Path, help="an audio file, a folder or a data directory")
    add("--reference", metavar="CLEAN", type=Path, help="the clean speech, likewise (default: clean.scp of ENHANCED)")
    add("--align", action="store_true", help="first remove each utterance's constant delay")
    add("--json", action="store_true", help="print one JSON object, with the mean of each measure")
    add("--measures", metavar="NAME,...", help=f"from {', '.join(MEASURES)}, or your function as file.py:name")
    add("--per-utterance", metavar="FILE", type=Path, help="write each utterance's values to this CSV file")
    add("--no-commands", action="store_true", help="refuse `command |` entries in wav.scp")
    add("--cores", metavar="N", type=int, help="threads (default: all cores)")


def _table(measured: Measurement, metrics: Sequence[Metric]) -> str:
    rows = [["condition", "utterances", *(own.name for own in metrics)]]
    for condition, group in by_condition(measured.utterances).items():
        means = [(mean_of(group, own.name), own.decimals) for own in metrics]
        rows.append([condition, str(len(group)), *("-" if mean is None else f"{mean:.{n}f}" for mean, n in means)])
    return align_columns(rows)


def _per_utterance(measured: Measurement, metrics: Sequence[Metric]) -> str:
    rows: list[list[object]] = [["id", "condition", *(own.name for own in metrics), "delay"]]
    for utterance, delay in zip(measured.utterances, measured.delays, strict=True):
        rows.append(
            [utterance.id, utterance.condition, *(utterance.values.get(own.name, "") for own in metrics), delay]
        )
    return csv_text(rows)


def run(args: argparse.Namespace) -> int:
    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores {args.cores}: give at least 1.")
    keep_freed_memory()
    pairs = find_pairs(args.enhanced, args.reference, not args.no_commands)
    names = None if args.measures is None else [name.strip() for name in args.measures.split(",")]
    measures = choose_measures(names, any(pair.reference for pair in pairs))
    measured = measure_pairs(pairs, measures, args.align, args.cores or available_cores())
    for message, ids in measured.notes.items():
        print(printable(f"farfield: warning: {message}: {some(ids)}"), file=sys.stderr)
    metrics = [own.metric for own in measures]
    if not any(own.values for own in measured.utterances):
        raise InputError(f"{args.enhanced}: nothing could be measured.")
    if args.per_utterance:
        write_text(args.per_utterance, _per_utterance(measured, metrics))
    means = {own.name: mean_of(measured.utterances, own.name) for own in metrics}
    print(json.dumps(means, indent=1) if args.json else _table(measured, metrics))
    return 0
