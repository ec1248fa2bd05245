"""What every planning function needs: the recipe, the facts of the corpus, and the choice of engines."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

from farfield.errors import InputError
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
    """A part of the corpus is `lexicon`, `lm` or the role of a set: `train`, `dev`, `eval`, `eval2` and so on."""

    folder: str | None  # None for a synthetic corpus, which a job makes
    fingerprints: Mapping[str, str]
    sets: Mapping[str, SetSummary]
    """By role."""
    names: Mapping[str, str] = field(default_factory=dict)
    """The folder of each set, by role. By default a set is called as its role is."""
    lacking: Mapping[str, str] = field(default_factory=dict)
    """The parts that are not there, each with its message."""
    faults: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The parts that cannot be used, each with its problems."""
    ngrams: int = 0
    """The size of lm.arpa."""
    training_words: int = 0


@dataclass
class Planner:
    recipe: Recipe
    corpus: CorpusFacts
    engine_for: Callable[[str], str]
    has_torch: bool = True
    notes: list[str] = field(default_factory=list)
    made: dict[tuple[Any, ...], Any] = field(default_factory=dict)
    recipe_with: Callable[[Sequence[str]], Recipe] | None = field(default=None, kw_only=True)
    """Loads the recipe again with more overrides, for the variants of a system."""
    first_shard_counts: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    """The number of shards with which the work directory began each set, by the set's name."""
    is_finished: Callable[[Job], bool] = field(default=lambda job: False, kw_only=True)

    def shard_count(self, role: str) -> int:
        return self.recipe.shards or self.first_shard_counts.get(self.set_name(role), 1)

    def shards_of(self, role: str) -> range:
        return range(1, self.shard_count(role) + 1)

    @property
    def shards(self) -> range:
        """Those of the set that has the most."""
        return max(map(self.shards_of, self.corpus.sets), key=len)

    @property
    def rate(self) -> int:
        return self.recipe.audio.sample_rate or self.corpus.sets[self.scored_sets[0]].rate

    @property
    def scored_sets(self) -> list[str]:
        """The roles of the sets that every system is scored on: `dev` if there is one, and then the test sets."""
        return [role for role in self.corpus.sets if role != "train"]

    def set_name(self, role: str) -> str:
        return self.corpus.names.get(role, role)

    @property
    def set_settings(self) -> dict[str, Any]:
        """What a job that handles all scored sets must be told of them. Plain dev and eval go without saying."""
        names = {role: self.set_name(role) for role in self.scored_sets}
        return {} if names == {"dev": "dev", "eval": "eval"} else {"sets": names}

    def need(self, part: str, by: object = None) -> None:
        """Refuse to go on without this part of the corpus, and give all of the corpus's problems at once."""
        corpus = self.corpus
        if part in corpus.lacking or part in corpus.faults:
            lacking = corpus.lacking.values() if part in corpus.lacking else ()
            problems = [*lacking, *(problem for own in corpus.faults.values() for problem in own)]
            what = {"train": "a training set", "dev": "a tuning set", "lm": "an LM"}.get(part, f"a {part}")
            user = f"{by}, which" if by else "a system that"
            raise InputError(
                "\n  ".join([f"the corpus {corpus.folder} cannot be used by {user} needs {what}:", *problems])
            )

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
        if STAGES[stage].scored:
            settings = {**settings, "rules": self.recipe.scoring.rules.to_json() or None}
        engine = None
        if STAGES[stage].facets:
            engine = "embedded" if family == "tdnn" else self.engine_for(stage if family == "gmm" else family)
        given = {role: [jobs] if isinstance(jobs, Job) else jobs for role, jobs in inputs.items() if jobs}
        job = Job(stage, name, engine, {key: value for key, value in settings.items() if value is not None}, given)
        if needs_torch(job) and self.recipe.device != "auto":
            job = replace(job, settings={**job.settings, "device": self.recipe.device})
        return self._split_anew(job) if job.is_shard and self.recipe.shards else job

    def _split_anew(self, shard: Job) -> Job:
        """Shards of another number lie in a folder of their own, so that the inputs of finished jobs stay."""
        first = self.first_shard_counts.get(_set_behind(shard))
        if first in (None, self.recipe.shards):
            return shard
        folder, _, number = shard.name.rpartition("/")
        return replace(shard, name=f"{folder}/of{self.recipe.shards}/{number}", first_shard_count=first)


def _set_behind(shard: Job) -> str:
    if earlier := next((job for job in shard.parents if job.is_shard), None):
        return _set_behind(earlier)
    return next((job.name for job in shard.parents if job.stage == "data"), "")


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
