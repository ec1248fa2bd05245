"""From what the user typed to the plan that Snakemake runs. Every check that needs no long work happens here."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farfield.formats.atomic import write_json
from farfield.recipe.job import Job, with_ancestors
from farfield.recipe.load import load_recipe
from farfield.recipe.plan.planner import Planner
from farfield.recipe.plan.targets import plan_targets
from farfield.recipe.schema import Recipe
from farfield.workflow.choice import EngineChoice
from farfield.workflow.corpus import corpus_facts
from farfield.workflow.results import with_results
from farfield.workflow.workdir import PRIVATE, identity_in, keep_apart, read_stamp, write_stamp


@dataclass(frozen=True)
class Request:
    recipe: str
    workdir: Path
    targets: Sequence[str] = ()
    corpus: Path | None = None
    size: str | None = None
    engine: str = "auto"
    overrides: Sequence[str] = ()
    base: Path = Path()

    def load(self) -> Recipe:
        recipe = load_recipe(self.recipe, self.size, self.overrides, self.base)
        if self.corpus is not None:
            recipe = recipe.model_copy(update={"corpus": str(self.base / self.corpus)})
        if recipe.corpus:
            keep_apart(self.workdir, Path(recipe.corpus))
        return recipe


@dataclass(frozen=True)
class Plan:
    goals: list[Job]
    engines: dict[str, str]
    notes: list[str]

    @property
    def jobs(self) -> list[Job]:
        return list(with_ancestors(self.goals))

    def to_json(self) -> dict[str, object]:
        """What the Snakefile reads."""
        return {"goals": [job.output for job in self.goals], "jobs": [job.describe() for job in self.jobs]}


def outdated(plan: Plan, workdir: Path) -> list[Job]:
    """The first jobs whose stored output has another identity. Snakemake misses them if its own records are lost."""
    differing = [job for job in plan.jobs if identity_in(workdir / job.output) not in (None, job.identity)]
    outputs = {job.output for job in differing}
    return [job for job in differing if outputs.isdisjoint(own.output for jobs in job.inputs.values() for own in jobs)]


def make_plan(request: Request, recipe: Recipe, record: bool = True) -> Plan:
    """With `record`, the work directory is stamped, and remembers the engines and the check of the corpus."""
    kept = read_stamp(request.workdir)["engines"]
    facts, notes = corpus_facts(recipe, request.workdir / PRIVATE / "corpus.json" if record else None)
    choice = EngineChoice(request.engine, recipe.engines, kept)
    planner = Planner(recipe, facts, choice, has_torch=importlib.util.find_spec("torch") is not None)
    goals = plan_targets(planner, request.targets)
    engines = dict(choice.chosen)
    left_out = list(planner.notes)
    goals = with_results(planner, goals, request.targets, request.workdir, Path(request.recipe).name, notes)
    if record:
        write_stamp(request.workdir, {**kept, **engines})
    return Plan(goals, engines, [*notes, *left_out])


def save_plan(plan: Plan, path: Path) -> None:
    write_json(path, plan.to_json())
