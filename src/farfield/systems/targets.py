"""What the user asked for: systems, combinations, tables or stages."""

import pkgutil
from collections.abc import Sequence
from functools import partial
from typing import cast

from farfield.errors import InputError, some, suggestion
from farfield.jobs.job import Job, with_ancestors
from farfield.jobs.registry import STAGES
from farfield.pretrained.hub import INSTALL
from farfield.systems import measures, tables, variants, wordhmm
from farfield.systems.planner import INSTALL_TORCH, Planner, once
from farfield.systems.recogniser import find_recogniser
from farfield.systems.shared_steps import with_shared_steps


def scored(plan: Planner, name: str) -> Job:
    """The job that gives a system or a combination, or a variant of one, its rows in the table."""
    return variants.named(plan, _last_job, name)


def _last_job(plan: Planner, name: str) -> Job:
    parts, recipe = name.split("."), plan.recipe
    if (
        len(parts) > 1
        and parts[-1] in STAGES.keys() - recipe.combinations.keys()
        and (function := STAGES[parts[-1]].plan)
    ):
        return cast(Job, pkgutil.resolve_name(function)(plan, name.rpartition(".")[0]))
    if system := find_recogniser(plan, name):
        return system.scored()
    frontend, dot, _ = name.partition(".")
    behind = [
        f"{frontend if dot else 'ch1'}.{own}" for own in (*(recipe.combinations if dot else ()), *recipe.recognisers)
    ]
    known = [*STAGES, *recipe.tables, *recipe.targets, *behind, *wordhmm.system_names(recipe)]
    raise InputError(f"'{name}' is no system, combination, table or stage. {suggestion(name, set(known))}")


def _lacking_extra(plan: Planner, names: Sequence[str]) -> list[str]:
    """Those of these systems that the recipe would rather skip than have the extra `pretrained` installed."""
    systems = {name: find_recogniser(plan, name.partition("@")[0]) for name in names if plan.recipe.skip_unavailable}
    return [name for name, system in systems.items() if system and system.lacks_extra()]


def _swept(plan: Planner, name: str) -> list[Job]:
    return variants.swept(plan, _last_job, name)


@once
def left_out_of(plan: Planner, table: str) -> dict[str, str]:
    """The systems that a table must do without, each with the reason."""
    left_out = dict(tables.obstacles(plan, table))
    for name in _lacking_extra(plan, plan.recipe.tables[table].systems):
        left_out.setdefault(name, "the extra `pretrained` is not installed")
    if plan.recipe.skip_unavailable and not plan.has_torch:
        names = [name for name in plan.recipe.tables[table].systems if name not in left_out]
        left_out |= {name: "PyTorch is not installed" for name in names if plan.lacking_torch(scored(plan, name))}
    return left_out


def _table_jobs(plan: Planner, name: str) -> list[Job]:
    table = plan.recipe.tables[name]
    try:
        if table.histograms:
            return [tables.histogram_prior(plan, table.histograms)]
        tables.check_columns(plan, table)
        left_out = left_out_of(plan, name)
        jobs = [job for system in table.systems if system not in left_out for job in _swept(plan, system)]
        if not jobs:
            reasons = " and ".join(dict.fromkeys(left_out.values()))
            raise InputError(f"nothing is left of it, since {reasons}. Name other targets; `farfield list` has them.")
    except InputError as error:
        raise InputError(f"tables.{name}: {error}") from error
    plan.notes.extend(f"{name} leaves out {phrase}" for phrase in tables.omissions(left_out))
    return jobs


def named_targets(plan: Planner, targets: Sequence[str]) -> list[str]:
    """The systems, combinations and tables among the targets, or else the recipe's own."""
    return list(dict.fromkeys([name for name in targets if name not in STAGES] or plan.recipe.targets))


def plan_targets(plan: Planner, targets: Sequence[str]) -> list[Job]:
    """The last jobs of a run. Stages narrow the systems beside them, or else the recipe's own, to those stages."""
    tables.check_table_names(plan)
    stages, names = [name for name in targets if name in STAGES], named_targets(plan, targets)
    if not names:
        raise InputError("the recipe has no `targets`. Name a system, such as ch1.mfcc.lda.")
    if len(stages) == len(targets) and 0 < len(skipped := _lacking_extra(plan, names)) < len(names):
        plan.notes.append(f"the extra `pretrained` is not installed, so this run leaves out {some(skipped)}. {INSTALL}")
        names = [name for name in names if name not in skipped]
    needed = [_table_jobs(plan, name) if name in plan.recipe.tables else _swept(plan, name) for name in names]
    needed += [_swept(plan, own) for own in measures.implied_targets(plan, names, stages, partial(left_out_of, plan))]
    jobs = with_shared_steps(list({job.output: job for own in needed for job in own}.values()))
    plan.notes.extend(variants.without_effect(plan, jobs))
    if plan.recipe.skip_unavailable and len(stages) == len(targets):
        jobs = plan.available(jobs, "this run") or jobs
    if stages and "results" not in stages:
        jobs = [job for job in with_ancestors(jobs) if job.stage in stages]
        for stage in set(stages) - {job.stage for job in jobs}:
            raise InputError(f"none of {some(names)} has the stage '{stage}'")
    for blocked in filter(None, map(plan.lacking_torch, jobs)):
        raise InputError(f"{blocked.name} needs PyTorch. {INSTALL_TORCH}")
    return jobs
