"""Which jobs of a plan must run. Identities and records decide it, and never the times of files."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from farfield.formats.digest import cached_digests
from farfield.jobs.integrity import DIGESTS
from farfield.jobs.job import Job, with_ancestors
from farfield.jobs.registry import is_bulky
from farfield.jobs.stored import REDO, Stored, all_stored, look_at, remove


def _with_followers(first: Iterable[str], inputs: Mapping[str, Iterable[str]]) -> set[str]:
    readers: dict[str, list[str]] = {}
    for output, parents in inputs.items():
        for parent in parents:
            readers.setdefault(parent, []).append(output)
    found, waiting = set(), list(first)
    while waiting:
        if (output := waiting.pop()) not in found:
            found.add(output)
            waiting += readers.get(output, ())
    return found


class PendingJobs:
    """`pending` has the jobs to run, each after its inputs. `rerun` names stages or jobs that must run again.

    What follows them runs again too. Models and results are always brought up to date, and made again if their files
    are damaged. What is bulky, and a shard, is made only if it is a goal or a pending job reads it. Making a job again
    disturbs nothing after it, since its identity is the same. With `remember`, the work directory keeps the digests of
    the files that had to be read.
    """

    def __init__(
        self, goals: Sequence[Job], workdir: Path, rerun: Collection[str] = (), remember: bool = False
    ) -> None:
        self.workdir, self.jobs = workdir, list(with_ancestors(goals))
        self.stored = {job.output: look_at(workdir / job.output) for job in self.jobs}
        self.asked_again = [job.output for job in self.jobs if job.stage in rerun or job.output in rerun]
        self.forced = _with_followers(
            self.asked_again, {job.output: [parent.output for parent in job.parents] for job in self.jobs}
        )
        self.read_by: dict[str, Job | None] = dict.fromkeys(job.output for job in goals)
        self.pending: list[Job] = []
        with cached_digests(workdir / DIGESTS, save=remember):
            for job in reversed(self.jobs):
                if job.output in self.forced or self._must_run(job, self.stored[job.output]):
                    self.pending.append(job)
                    self.read_by |= {parent.output: job for parent in job.parents}
        self.pending.reverse()

    def _must_run(self, job: Job, stored: Stored | None) -> bool:
        if job.output in self.read_by:
            return not stored or not stored.serves(job.identity) or stored.displaced(job.settings)
        return not (is_bulky(job.stage) or job.is_shard) and not (stored and stored.serves(job.identity))

    def mark_reruns(self) -> None:
        """Leave word of `rerun` in the folders, for a run that carries on and for systems that this one leaves out."""
        if not self.asked_again:
            return
        stored = dict(all_stored(self.workdir))
        inputs = {key: [p for paths in own.record["inputs"].values() for p in paths] for key, own in stored.items()}
        for output in _with_followers(self.forced, inputs):
            if output not in stored or not stored[output].redo:
                remove(self.workdir / "scratch" / output)
            if output in stored:
                (self.workdir / output / REDO).touch()
