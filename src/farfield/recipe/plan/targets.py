"""What the user asked for: systems, combinations or stages."""

from collections.abc import Sequence

from farfield.errors import InputError, some, suggestion
from farfield.recipe.catalogue import STAGES
from farfield.recipe.job import Job, with_ancestors
from farfield.recipe.names import parse_system
from farfield.recipe.plan import recognition, wordhmm
from farfield.recipe.plan.planner import INSTALL_TORCH, Planner


def scored(plan: Planner, name: str) -> Job:
    """The job that gives a system or a combination its rows in the table."""
    parts, recipe = name.split("."), plan.recipe
    if whole_word := wordhmm.scored(plan, name):
        return whole_word
    if len(parts) > 2:
        return recognition.score(plan, parse_system(name, recipe))
    if parts[-1] not in recipe.combinations:
        combinations = [f"{parts[0]}.{own}" for own in recipe.combinations if len(parts) == 2]
        known = [*STAGES, *recipe.targets, *combinations, *wordhmm.system_names(recipe)]
        raise InputError(f"'{name}' is no system, combination or stage. {suggestion(name, known)}")
    return recognition.combination(plan, name)


def plan_targets(plan: Planner, targets: Sequence[str]) -> list[Job]:
    """The last jobs of a run. Stages narrow the systems beside them, or else the recipe's own, to those stages."""
    stages = [name for name in targets if name in STAGES]
    names = [name for name in targets if name not in STAGES] or plan.recipe.targets
    if not names:
        raise InputError("the recipe has no `targets`. Name a system, such as ch1.mfcc.lda.")
    jobs = [scored(plan, name) for name in dict.fromkeys(names)]
    if plan.recipe.skip_unavailable and len(stages) == len(targets):
        jobs = plan.available(jobs, "this run") or jobs
    if stages and "results" not in stages:
        jobs = [job for job in with_ancestors(jobs) if job.stage in stages]
        for stage in set(stages) - {job.stage for job in jobs}:
            raise InputError(f"none of {some(names)} has the stage '{stage}'")
    for blocked in filter(None, map(plan.lacking_torch, jobs)):
        raise InputError(f"{blocked.name} needs PyTorch. {INSTALL_TORCH}")
    return jobs
