"""Every stage of some systems on both engines: time, CPU time, memory and WER, side by side."""

import argparse
import csv
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from farfield.formats.atomic import read_json
from farfield.recipe.catalogue import STAGES

ENGINES = ("embedded", "kaldi")
TARGETS = [f"ch1.mfcc.{name}" for name in ("lda", "lda.basis", "sat", "lda_bmmi", "lda_fbmmi")]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path, help="a corpus directory")
    parser.add_argument("workdir", type=Path, help="gets a work directory for each engine; finished jobs are reused")
    parser.add_argument("targets", nargs="*", default=TARGETS, help="systems (default: %(default)s)")
    parser.add_argument("--size", default="small")
    parser.add_argument("--cores", default="2")


def records(workdir: Path) -> dict[str, dict[str, Any]]:
    paths = [path for stage in STAGES.values() for path in sorted((workdir / stage.folder).rglob("job.json"))]
    return {record["output"]: record for record in map(read_json, paths) if record["engine"]}


def print_costs(ours: Path, theirs: Path) -> None:
    """The jobs that both have, with the sets and shards of one system summed."""
    embedded, kaldi = records(ours), records(theirs)
    groups = defaultdict(list)
    for output in filter(kaldi.__contains__, embedded):
        groups[f"{embedded[output]['stage']} {embedded[output]['name'].split('/')[0]}"].append(output)
    print(f"{'embedded, Kaldi':42}{'seconds':>14}{'CPU seconds':>14}{'CPU ratio':>10}{'peak MB':>12}")
    for name, outputs in [*groups.items(), ("all", [output for own in groups.values() for output in own])]:
        sides = [[side[output] for output in outputs] for side in (embedded, kaldi)]
        wall, cpu = ([sum(job[key] for job in side) for side in sides] for key in ("seconds", "cpu_seconds"))
        peak = [max(job["peak_mb"] for job in side) for side in sides]
        times = "".join(f"{value:7.1f}" for value in (*wall, *cpu))
        print(f"{name:42}{times}{cpu[0] / cpu[1]:10.2f}{peak[0]:6}{peak[1]:6}")


def print_rates(ours: Path, theirs: Path) -> None:
    rates: dict[str, list[str]] = defaultdict(list)
    for workdir in (ours, theirs):
        with (workdir / "results/wer.csv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                rates[row["system"]] += [row["wer"]] * (row["condition"] == "all")
    print(f"\n{'WER, dev and eval':42}{'embedded':>14}{'Kaldi':>14}")
    for system, values in rates.items():
        if len(values) == 4:
            print(f"{system:42}{''.join(f'{value:>7}' for value in values)}")


def run(args: argparse.Namespace) -> int:
    for engine in ENGINES:
        command = [sys.executable, "-m", "farfield", "run", "baseline", *args.targets, "--corpus", str(args.corpus)]
        command += ["--workdir", str(args.workdir / engine), "--engine", engine, "--size", args.size]
        if status := subprocess.run([*command, "--cores", args.cores], stdout=sys.stderr, check=False).returncode:
            return status
    print_costs(*(args.workdir / engine for engine in ENGINES))
    print_rates(*(args.workdir / engine for engine in ENGINES))
    return 0
