"""Work directories whose systems were never trained: only their scores exist, with errors that a test can predict."""

import contextlib
import csv
import io
import json
import shutil
import zlib
from pathlib import Path

from support.runs import plan_of

from farfield.formats.atomic import write_json, write_text
from farfield.formats.text import read_table, write_table
from farfield.jobs.job import with_ancestors
from farfield.jobs.registry import scored_stages
from farfield.jobs.task import perform
from farfield.scoring.scored import ScoredUtterance, SystemResult

SIM = [f"sim_room{room}_{place}" for room in (1, 2, 3) for place in ("near", "far")]
REAL = ["real_room1_near", "real_room1_far"]
SNRS = ["m6dB", "m3dB", "0dB", "3dB", "6dB", "9dB"]


def relabelled(corpus, folder, conditions, /, **about):
    """A copy whose test utterances take these conditions in turn. `about` goes into its corpus.json."""
    shutil.copytree(corpus, folder)
    for path in folder.glob("*/utt2cond"):
        keys = read_table(path)
        path.unlink()
        if conditions:
            write_table(path, {key: conditions[number % len(conditions)] for number, key in enumerate(keys)})
    if about:
        write_json(folder / "corpus.json", {"format": 1, "notes": [], "counts": {}, **about})
    return folder


def deleted_words(system, key):
    return zlib.crc32(f"{system} {key}".encode()) % 3


def _utterances(corpus, subset, system):
    labels = read_table(path) if (path := corpus / subset / "utt2cond").exists() else {}
    return [
        ScoredUtterance(key, "", labels.get(key, ""), text.split(), text.split()[deleted_words(system, key) :])
        for key, text in read_table(corpus / subset / "text").items()
    ]


def rate(corpus, subset, system, condition=None):
    """The WER that `run_results` gives a system, without the scorer."""
    texts = read_table(corpus / subset / "text")
    keys = [key for key in texts if not condition or read_table(corpus / subset / "utt2cond")[key] == condition]
    return 100 * sum(deleted_words(system, key) for key in keys) / sum(len(texts[key].split()) for key in keys)


def run_results(corpus, workdir, *targets, **options):
    """Make up the scores that the targets need, and really run the measures and the results job. Returns its folder."""
    plan = plan_of(corpus, workdir, *targets, record=True, **options)
    with contextlib.chdir(workdir):
        for job in with_ancestors([own for own in plan.jobs if own.stage == "measures"]):
            with contextlib.redirect_stdout(io.StringIO()):
                perform(json.loads(job.describe()), 1, io.StringIO())
        for job in plan.jobs:
            if job.stage in scored_stages():
                sets = {subset: _utterances(corpus, subset, job.name) for subset in ("dev", "eval")}
                SystemResult(job.name, sets).save(Path(job.output, "result.json"))
                cost = {"farfield": "0", "seconds": 1, "cpu_seconds": 1, "peak_mb": 1, "notes": []}
                write_json(Path(job.output, "job.json"), {**json.loads(job.describe()), **cost})
            if job.name.endswith("rover6"):
                write_text(Path(job.output, "curve.csv"), "trial,wer,best_wer,method\n1,9,9,a\n2,11,9,b\n3,7,7,c\n")
    return _perform(plan, workdir)


def perform_results(corpus, workdir, *targets, **options):
    """Run the results job alone."""
    return _perform(plan_of(corpus, workdir, *targets, record=True, **options), workdir)


def _perform(plan, workdir):
    with contextlib.chdir(workdir), contextlib.redirect_stdout(io.StringIO()):
        perform(json.loads(plan.goals[0].describe()), 1, io.StringIO())
    return workdir / "results"


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
