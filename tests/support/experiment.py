"""A user's project, with a corpus, a recipe and a front end, which is run by the real command while it is edited."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from support.commands import python, wait_for
from support.corpus import make_corpus
from support.runs import TINY, table

from farfield.jobs.attempt import ATTEMPTS
from farfield.workflow.scheduling.rules import RUNS

SYSTEM = "mine.mfcc.mono"
RECIPE = f"""\
extends: {TINY}
corpus: corpus
targets: [{SYSTEM}]
frontends:
  mine:
    function: mine.py:enhance
    options: {{network: net/, members: [first.txt, second.txt]}}
    train: ch1
decoding: {{beam: 13}}
scoring: {{lm_weights: [12], insertion_penalties: [0]}}
"""
FRONT_END = """\
from pathlib import Path
import numpy as np
from levels import LEVEL

OWN = 0

def enhance(samples, rate, network, members):
    level = OWN + LEVEL + sum(float(path.read_text()) for path in [*Path(network).iterdir(), *map(Path, members)])
    return samples[0] + 0.02 * level * np.random.default_rng(0).standard_normal(samples.shape[1])
"""
FRESH = """
import sys, pathlib
from support.commands import catch_up
catch_up(None, pathlib.Path(sys.argv[1]), recipe=sys.argv[2])
"""


class Experiment:
    def __init__(self, folder):
        self.folder, self.work, self.recipe = folder, folder / "work", folder / "own.yaml"
        self.corpus = make_corpus(folder / "corpus", channels=1, train=20, test=6)
        (folder / "net").mkdir()
        files = {"own.yaml": RECIPE, "mine.py": FRONT_END, "levels.py": "LEVEL = 0\n"}
        for name, text in {**files, "net/weights": "0", "first.txt": "0", "second.txt": "0"}.items():
            (folder / name).write_text(text)
        self.arguments = ["run", str(self.recipe), "--workdir", str(self.work), "--engine", "embedded"]
        self._catch_up(self.work)

    def _catch_up(self, work):
        """In one process, but not this one, which would keep the front end's modules."""
        path = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
        subprocess.run(
            [sys.executable, "-c", FRESH, work, self.recipe], check=True, env={**os.environ, "PYTHONPATH": path}
        )

    def results(self, work=None):
        """The table, and the timed words behind it, which show a change that happens to leave the WER alone."""
        work = work or self.work
        return table(work), [(work / f"scores/{SYSTEM}/{subset}.ctm").read_text() for subset in ("dev", "eval")]

    def fresh_results(self):
        shutil.rmtree(work := self.folder / "fresh", ignore_errors=True)
        self._catch_up(work)
        return self.results(work)

    def run(self, *arguments, **options):
        return python("farfield", *self.arguments, *arguments, **options)

    def run_and_edit(self, output, edit):
        """Hold the job `output` at its lock, call `edit` once it has been started, and let it go."""
        shutil.rmtree(runs := self.work / RUNS, ignore_errors=True)
        (lock := self.work / ATTEMPTS / f"{output}.json").parent.mkdir(parents=True, exist_ok=True)
        with lock.open("a") as held, (self.folder / ".output").open("w+") as printed:
            fcntl.flock(held, fcntl.LOCK_EX)
            command = [sys.executable, "-m", "farfield", *self.arguments]
            with subprocess.Popen(command, stdout=printed, stderr=subprocess.STDOUT) as run:
                try:
                    wait_for(lambda: run.poll() is not None or any(runs.glob(f"*/logs/{output}.log")))
                    assert run.poll() is None, f"{output} never ran: {Path(printed.name).read_text()}"
                    edit()
                finally:
                    fcntl.flock(held, fcntl.LOCK_UN)
            return run.returncode, Path(printed.name).read_text()


class Edit:
    """Calling it changes a file, and `undo` changes it back. With `stealthy`, both keep the file's time."""

    def __init__(self, path, change, stealthy=False):
        self.path, self.change, self.stealthy = path, change, stealthy

    def _keeping_time(self, write):
        before = self.path.stat()
        write()
        if self.stealthy:
            os.utime(self.path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def __call__(self):
        self.before = self.path.read_bytes()
        self._keeping_time(lambda: self.change(self.path))
        assert self.path.read_bytes() != self.before
        return self

    def undo(self):
        self._keeping_time(lambda: self.path.write_bytes(self.before))


def substituted(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new, 1))


def backwards(path):
    """Other audio of the same size."""
    size, (samples, rate) = path.stat().st_size, soundfile.read(path, dtype="int16")
    soundfile.write(path, np.ascontiguousarray(samples[::-1]), rate)
    assert path.stat().st_size == size
