"""A finished job, repeated on one engine in a process of its own: on a tenth of its sample, and on the sample."""

import argparse
import contextlib
import copy
import io
import multiprocessing
import re
import resource
import sys
import tempfile
import traceback
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from benchmarks._clock import Clock, Estimate, Lap, extrapolate
from benchmarks._finished import TRAININGS, Finished
from benchmarks._samples import NGRAMS, SECONDS, Sample, Size, draw
from benchmarks._trainings import Steps

from farfield.engines.engine import Engine
from farfield.engines.options import Decoding, Weights
from farfield.errors import FarfieldError
from farfield.formats.atomic import read_json
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES
from farfield.jobs.task import Task, perform
from farfield.parallel import keep_freed_memory
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.decoding.tuning import spell, word_error_rate

Result = TypeVar("Result")
BY_STEPS = ("mono", "tri", "lda", "sat", "sgmm", "dnn")


class Trial(NamedTuple):
    """`tenth` has the laps of the smaller sample. Without samples, the job has been repeated whole."""

    steps: dict[str, Estimate]
    tenth: dict[str, Lap]
    peak_mb: int
    wer: float | None

    @property
    def total(self) -> Estimate:
        return Estimate.total(list(self.steps.values()))


def add_arguments(parser: argparse.ArgumentParser, whole: bool = True) -> None:
    parser.add_argument("workdir", type=Path, help="a work directory of any corpus, which is only read")
    jobs = "folders such as gmm/ch1.mfcc.lda or lattices/, or kinds such as lda or decode (default: one of each kind)"
    parser.add_argument("jobs", nargs="*", help=jobs)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--seconds", type=float, help=f"of speech in each sample (default: {SECONDS})")
    size.add_argument("--utterances", type=int, help="in each sample")
    parser.set_defaults(whole=False)
    if whole:
        size.add_argument("--whole", action="store_true", help="repeat the jobs as they were, and extrapolate nothing")
    parser.add_argument("--ngrams", type=int, default=NGRAMS, help="in the LM of a graph (default: %(default)s)")
    parser.add_argument("--times", type=float, default=1, help="make every sample so many times as large")
    parser.add_argument("--steps", action="store_true", help="show each step of a job too")
    parser.add_argument("--scratch", type=Path, help="where to write (default: the system's temporary folder)")


def _in_folder(folder: Path, function: Callable[..., Result], *arguments: Any) -> Result:
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        return function(*arguments)


def _apart(folder: Path, function: Callable[..., Result], *arguments: Any) -> Result:
    """In a new process, which takes no peak of memory over from this one."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_in_folder, folder, function, *arguments).result()


@contextlib.contextmanager
def sampled(job: Finished, args: argparse.Namespace) -> Iterator[tuple[list[Sample], Callable[[str, int], Trial]]]:
    """The job's samples, and a function that tries them on an engine with so many threads."""
    with tempfile.TemporaryDirectory(dir=args.scratch) as name:
        folder = Path(name).absolute()
        for inputs in {stage.folder.split("/")[0] for stage in STAGES.values()}:
            (folder / inputs).symlink_to(args.workdir.absolute() / inputs)
        whole = args.whole or (job.stage in ("gmm", "dnn", "mmi") and job.kind not in TRAININGS)
        size = Size(args.seconds, args.utterances, args.ngrams, args.times)
        samples = [] if whole else _apart(folder, draw, job, size)
        yield samples, lambda engine, threads: _apart(folder, _try, job, samples, engine, threads)


class _Log(io.TextIOWrapper):
    """It tells `on_iteration` the number of each iteration that a stage reports as finished."""

    on_iteration: Callable[[int], None] | None = None

    def write(self, text: str) -> int:
        if self.on_iteration and (found := re.match(r"iteration (\d+)", text)):
            self.on_iteration(int(found[1]))
        return super().write(text)


def _description(job: Finished, shard: int, engine: str) -> dict[str, Any]:
    """With an output of its own, and for a graph without another one to start from."""
    own = copy.deepcopy(job.shards[shard])
    if job.kind == "graph":
        own["inputs"] = {role: folders for role, folders in own["inputs"].items() if not role.startswith("base")}
    return own | {"engine": engine, "finished": own["output"], "output": f"trial-{uuid.uuid4().hex}"}


def _on_sample(job: Finished, sample: Sample, engine: str, threads: int, clock: Clock, log: _Log) -> Path:
    """The stage itself. Sequence training starts from a full model, and its second iteration stands for all later."""
    own = _description(job, 0, engine)
    for role in own["inputs"]:
        own["inputs"][role] = [str(path) for path in ([sample.folder] if role in sample.roles else job.inputs(role))]
    if "shard" in own["settings"]:
        own["settings"]["shard"] = [1, 1]
    if job.kind == "fbmmi":  # a sample is too small to train the background model, so the finished one is taken
        own["inputs"]["start"] = [job.name]
    if job.stage == "mmi":
        later = len(read_json(Path(job.name, "model.json"))["curve"]) - 1
        own["settings"]["model"]["iterations"] = 1 + bool(later)
        laps = {1: ("start and first iteration", 1), 2: ("later iteration", later)}
        log.on_iteration = lambda iteration: clock.lap(*laps[iteration])
    with clock.step("end" if job.stage == "mmi" else "job", len(job.shards), 1):
        perform(own, threads, log)
    assert job.stage != "mmi" or len(clock.laps) == 2 + bool(later), "the stage no longer reports its iterations"
    return Path(own["output"])


def _wer(job: Finished, sample: Sample, lattices: Path) -> float:
    """Of the best paths at the search's own acoustic scale."""
    lang = Lang(Path(read_json(job.inputs("graph", RECORD)[0])["inputs"]["lang"][0]))
    weights = Weights(1 / job.settings["decoding"].get("acoustic_scale", Decoding().acoustic_scale))
    (best,) = Engine("embedded", Path("scoring"), 1, io.StringIO()).lattices.best_words([lattices], [weights])
    return word_error_rate(sample.utterances(), spell(best, lang))


def _peak_megabytes() -> int:
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak >> (20 if sys.platform == "darwin" else 10)


def _try(job: Finished, samples: Sequence[Sample], engine: str, threads: int) -> Trial:
    keep_freed_memory()
    clock, laps = Clock(), []
    with _Log(Path(f"{engine}.log").open("ab"), "utf-8", line_buffering=True) as log:
        if not samples:
            with clock.step("job", passes=0):
                for shard in range(len(job.shards)):
                    perform(_description(job, shard, engine), threads, log)
            return Trial({"job": extrapolate(None, clock.laps["job"], 0, 1)}, {}, _peak_megabytes(), None)
        tenth, sample = samples
        steps = Steps(Task(_description(job, 0, engine), threads, log), clock) if job.kind in BY_STEPS else None
        # A first round imports modules and loads kernels. These jobs on Kaldi need none, and have high fixed costs.
        warm_up = engine == "embedded" or job.kind not in ("graph", "sgmm")
        for number, own in enumerate([tenth] * warm_up + [tenth, sample]):
            clock.laps = {}
            if steps:
                (task := Task(_description(job, 0, engine), threads, log)).kept.mkdir(parents=True)
                steps.run(task, own, with_fixed_steps=own is sample or (engine == "embedded" and not number))
            else:
                output = _on_sample(job, own, engine, threads, clock, log)
            laps.append(clock.laps)
    small, large = laps[-2:]
    estimates = {name: extrapolate(small.get(name), lap, tenth.share, sample.share) for name, lap in large.items()}
    peak, searches = _peak_megabytes(), job.stage in ("decode", "denominator")
    return Trial(estimates, small, peak, _wer(job, sample, output / LATTICES) if searches else None)


def each_job(jobs: Sequence[Finished], report: Callable[[Finished], None]) -> int:
    """One job's failure does not lose the minutes of the others. Returns the exit status."""
    failed = False
    for job in jobs:
        try:
            report(job)
        except Exception as error:
            print(f"{job.name} failed: {error}", flush=True)
            if not isinstance(error, FarfieldError):
                traceback.print_exc()
            failed = True
    return int(failed)


def heading(job: Finished, samples: Sequence[Sample]) -> str:
    shards = f", {len(job.shards)} shards" * (len(job.shards) > 1)
    return f"\n{job.name}{shards}: {samples[-1].description if samples else 'repeated whole, nothing extrapolated'}"
