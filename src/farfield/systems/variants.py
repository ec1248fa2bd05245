"""Variants of a job, which stand side by side in one work directory: the values of a sweep, and other seeds.

A variant is planned from the recipe with its settings. Each of its jobs is then named after the fewest of those
settings that give the job its identity. So all work that does not depend on a setting has one name, and runs once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

from farfield.errors import InputError
from farfield.jobs.job import Job, with_ancestors
from farfield.jobs.registry import STAGES
from farfield.jobs.variants import rewritten
from farfield.recipe.sweeps import SEED, Assignment, assignment_of, split_variant, variant_name
from farfield.systems.planner import Planner, once

Plain = Callable[[Planner, str], Job]
"""Plans the last job of a name that has no `@`."""


@once
def _planner_with(plan: Planner, settings: Assignment) -> Planner:
    if plan.recipe_with is None:
        raise InputError("variants need a planner that can load its recipe again")
    return replace(plan, recipe=plan.recipe_with([f"{key}={value}" for key, value in settings]), made={}, notes=[])


def _seeded(plan: Planner, last: Job, seed: int) -> Job:
    """Each job that draws random numbers for the training speech gets the seed."""
    training = plan.set_name("train")

    def with_seed(job: Job) -> Job:
        if not (STAGES[job.stage].seeded and [own.name for own in job.inputs.get("data", ())] == [training]):
            return job
        if "extraction" in job.settings and not job.settings["extraction"].dither:
            raise InputError(f"seeds differ in the dither of the training speech, but that of {job.name} is 0")
        return replace(job, settings={**job.settings, "training_seed": seed})

    return rewritten([last], with_seed)[0]


@once
def _unlabelled(plan: Planner, plain: Plain, name: str, assignment: Assignment) -> Job:
    if not assignment:
        return plain(plan, name)
    if assignment[-1][0] == SEED:
        return _seeded(plan, _unlabelled(plan, plain, name, assignment[:-1]), int(assignment[-1][1]))
    return plain(_planner_with(plan, assignment), name)


def _parts(assignment: Assignment) -> Iterator[Assignment]:
    for size in range(len(assignment) + 1):
        yield from combinations(assignment, size)


@once
def _variant(plan: Planner, plain: Plain, name: str, assignment: Assignment) -> Job:
    """`assignment` never has seed 0, which is the plain name."""
    if not assignment:
        return plain(plan, name)
    try:
        last = _unlabelled(plan, plain, name, assignment)
    except InputError as error:
        raise InputError(f"{variant_name(name, assignment)}: {error}") from error
    labels: dict[tuple[str, str], Assignment] = {}
    for part in _parts(assignment):
        try:
            jobs = with_ancestors([_unlabelled(plan, plain, name, part)])
        except InputError:  # these settings make sense only beside the others
            continue
        labels = {(job.output, job.identity): part for job in jobs} | labels

    def labelled(job: Job) -> Job:
        own = assignment if job.output == last.output else labels[job.output, job.identity]
        return replace(job, name=variant_name(job.name, own)) if own else job

    return rewritten([last], labelled)[0]


def _without_seed_0(assignment: Assignment) -> Assignment:
    return tuple(
        (key, str(int(value)) if key == SEED else value) for key, value in assignment if key != SEED or int(value)
    )


def named(plan: Planner, plain: Plain, name: str) -> Job:
    """The last job of `NAME`, or of `NAME@KEY=VALUE,...`."""
    name, assignment = split_variant(name)
    return _variant(plan, plain, name, _without_seed_0(assignment))


def _grid(sweeps: dict[str, Sequence[str]]) -> list[dict[str, str]]:
    return [dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values())]


def swept(plan: Planner, plain: Plain, name: str) -> list[Job]:
    """The last job for each point of the recipe's sweeps and for each seed, as far as these change it."""
    name, given = split_variant(name)
    sweeps: dict[str, Sequence[str]] = {**plan.recipe.sweeps, SEED: [str(seed) for seed in range(plan.recipe.seeds)]}
    sweeps = {key: values for key, values in sweeps.items() if key not in dict(given)}

    def label(point: dict[str, str]) -> Assignment:
        return _without_seed_0(assignment_of({**dict(given), **point}))

    def identity(point: dict[str, str]) -> str:
        return _variant(plan, plain, name, label(point)).identity

    def changes_it(key: str) -> bool:
        for point in _grid(sweeps):
            try:
                without = identity({other: value for other, value in point.items() if other != key})
            except InputError:
                return True
            if identity(point) != without:
                return True
        return False

    effective = {key: values for key, values in sweeps.items() if changes_it(key)}
    return [named(plan, plain, variant_name(name, label(point))) for point in _grid(effective)]


def without_effect(plan: Planner, goals: Sequence[Job]) -> Iterator[str]:
    """A note on each sweep, and on seeds, if no goal has a variant for it."""
    used = {key for job in goals for key, _ in split_variant(job.name.partition("/")[0])[1]}
    yield from (f"The sweep of {key} changes none of the targets." for key in plan.recipe.sweeps if key not in used)
    if plan.recipe.seeds > 1 and SEED not in used:
        yield "None of the targets is trained, so each runs with one seed."
