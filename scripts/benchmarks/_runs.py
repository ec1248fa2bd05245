"""Runs of a recipe, and what their jobs cost."""

import csv
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from farfield.formats.atomic import read_json
from farfield.jobs.registry import STAGES

ENGINES = ("embedded", "kaldi")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: int
    disk_mb: float


def run_baseline(corpus: Path, workdir: Path, engine: str, arguments: Sequence[str]) -> None:
    """Finished jobs are reused. The run's own output goes to standard error."""
    command = [sys.executable, "-m", "farfield", "run", "baseline", *arguments, "--corpus", str(corpus)]
    command += ["--workdir", str(workdir), "--engine", engine]
    if status := subprocess.run(command, stdout=sys.stderr, check=False).returncode:
        raise SystemExit(status)


def records(workdir: Path) -> list[dict[str, Any]]:
    paths = [path for stage in STAGES.values() for path in sorted((workdir / stage.folder).rglob("job.json"))]
    return list(map(read_json, paths))


def costs(workdir: Path) -> dict[str, Cost]:
    """Of the jobs that use an engine, by stage and system, with the sets and shards summed."""
    groups = defaultdict(list)
    for job in (own for own in records(workdir) if own["engine"]):
        name = job["name"] if job["stage"] == "graph" else job["name"].split("/")[0]
        groups[f"{job['stage']} {name}"].append(Cost(*(job[field] for field in Cost._fields)))
    return {name: total(own) for name, own in groups.items()}


def total(parts: Sequence[Cost]) -> Cost:
    seconds, cpu_seconds, peaks, sizes = zip(*parts, strict=True)
    return Cost(sum(seconds), sum(cpu_seconds), max(peaks), sum(sizes))


def print_costs(ours: Path, theirs: Path) -> None:
    """The stages that both have."""
    embedded, kaldi = costs(ours), costs(theirs)
    pairs = {name: (own, kaldi[name]) for name, own in embedded.items() if name in kaldi}
    pairs["all"] = total([own for own, _ in pairs.values()]), total([other for _, other in pairs.values()])
    print(f"{'embedded, Kaldi':36}{'seconds':>16}{'ratio':>7}{'CPU seconds':>16}{'ratio':>7}{'peak MB':>12}")
    for name, (own, other) in pairs.items():
        times = "".join(f"{a:8.1f}{b:8.1f}{b / a:7.1f}" for a, b in zip(own[:2], other[:2], strict=True))
        print(f"{name:36}{times}{own.peak_mb:6}{other.peak_mb:6}")


def print_rates(workdirs: Sequence[Path]) -> None:
    print("\nWER, dev and eval")
    for workdir in workdirs:
        rates: dict[str, list[str]] = defaultdict(list)
        if (table := workdir / "results/wer.csv").exists():
            with table.open(encoding="utf-8") as file:
                for row in csv.DictReader(file):
                    rates[row["system"]] += [row["wer"]] * (row["condition"] == "all")
        for system, values in rates.items():
            print(f"{system:26}{workdir.name:10}{''.join(f'{value:>8}' for value in values)}")


def print_search_width(workdir: Path) -> None:
    """From the embedded engine's logs."""
    for folder in sorted([*workdir.glob("logs/lattices/*"), *workdir.glob("logs/denominators/*")]):
        text = "".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.log"))
        if found := [(int(a), int(b)) for a, b in re.findall(r"(\d+) frames, (\d+) states per frame", text)]:
            mean = sum(frames * states for frames, states in found) / sum(frames for frames, _ in found)
            print(f"{folder.parent.name} {folder.name}: {mean:.0f} active states per frame")
