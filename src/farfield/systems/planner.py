"""What every planning function needs: the recipe, the facts of the corpus, and the choice of engines."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Concatenate, ParamSpec, TypeVar

from farfield.formats.survey import SetSummary
from farfield.jobs.job import Job, with_ancestors
from farfield.jobs.registry import STAGES
from farfield.recipe.networks import needs_torch
from farfield.recipe.schema import Recipe

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
INSTALL_TORCH = "In farfield's checkout, run: pip install '.[dnn]'"


@dataclass(frozen=True)
class CorpusFacts:
    folder: str | None  # None for a synthetic corpus, which a job makes
    fingerprints: Mapping[str, str]
    sets: Mapping[str, SetSummary]


@dataclass
class Planner:
    recipe: Recipe
    corpus: CorpusFacts
    engine_for: Callable[[str], str]
    has_torch: bool = True
    notes: list[str] = field(default_factory=list)
    made: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    @property
    def shards(self) -> range:
        return range(1, self.recipe.shards + 1)

    @property
    def rate(self) -> int:
        return self.recipe.audio.sample_rate or self.corpus.sets["train"].rate

    def lacking_torch(self, job: Job) -> Job | None:
        """The first job behind this one that cannot run for want of PyTorch."""
        return None if self.has_torch else next(filter(needs_torch, with_ancestors([job])), None)

    def available(self, jobs: Sequence[Job], what: str) -> list[Job]:
        """The jobs that can run, with a note on the others."""
        if left_out := [job.name for job in jobs if self.lacking_torch(job)]:
            self.notes.append(f"PyTorch is not installed, so {what} leaves out {', '.join(left_out)}. {INSTALL_TORCH}")
        return [job for job in jobs if job.name not in left_out]

    def job(
        self,
        stage: str,
        name: str,
        settings: Mapping[str, Any],
        family: str = "gmm",
        /,
        **inputs: Job | Sequence[Job] | None,
    ) -> Job:
        """`family` is that of the acoustic model which the job runs. Settings and inputs that are None are left out."""
        engine = None
        if STAGES[stage].facets:
            engine = "embedded" if family == "tdnn" else self.engine_for(stage if family == "gmm" else family)
        given = {role: [jobs] if isinstance(jobs, Job) else jobs for role, jobs in inputs.items() if jobs}
        return Job(stage, name, engine, {key: value for key, value in settings.items() if value is not None}, given)


def once(
    function: Callable[Concatenate[Planner, Arguments], Result],
) -> Callable[Concatenate[Planner, Arguments], Result]:
    """Systems that share a stage get the same job."""

    @functools.wraps(function)
    def remembered(plan: Planner, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        key = (function, args, tuple(kwargs.items()))
        if key not in plan.made:
            plan.made[key] = function(plan, *args, **kwargs)
        return plan.made[key]

    return remembered
