"""What every planning function needs: the recipe, the facts of the corpus, and the choice of engines."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Concatenate, ParamSpec, TypeVar

from farfield.formats.survey import SetSummary
from farfield.recipe.catalogue import STAGES
from farfield.recipe.job import Job
from farfield.recipe.schema import Recipe

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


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
    made: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    @property
    def shards(self) -> range:
        return range(1, self.recipe.shards + 1)

    @property
    def rate(self) -> int:
        return self.recipe.audio.sample_rate or self.corpus.sets["train"].rate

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
