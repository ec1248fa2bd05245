"""The job that ends a run, with what it must know of the systems that earlier runs finished."""

from collections.abc import Sequence
from pathlib import Path

from farfield.errors import InputError
from farfield.recipe.catalogue import SCORED_STAGES, STAGES
from farfield.recipe.job import RECORD, Job, with_ancestors
from farfield.recipe.plan.planner import Planner
from farfield.recipe.plan.targets import scored
from farfield.workflow.workdir import identity_in


def _earlier_results(plan: Planner, workdir: Path, running: set[str]) -> dict[str, object]:
    """The other systems that are finished, and those of them that today's recipe and corpus would no longer give."""
    folders = [path.parent for stage in SCORED_STAGES for path in (workdir / STAGES[stage].folder).glob(f"*/{RECORD}")]
    earlier = {folder.name: identity_in(folder) for folder in sorted(folders) if folder.name not in running}

    def current(name: str) -> bool:
        try:
            return scored(plan, name).identity == earlier[name]
        except InputError:
            return False

    return {"earlier": earlier, "stale": [name for name in earlier if not current(name)]}


def with_results(
    plan: Planner, goals: list[Job], targets: Sequence[str], workdir: Path, recipe_name: str, notes: list[str]
) -> list[Job]:
    """Goals that are all scored end in the tables. `notes` are those on the corpus."""
    if not all(job.stage in SCORED_STAGES for job in goals):
        return goals
    left_out = list(plan.notes)
    earlier = _earlier_results(plan, workdir, {job.name for job in with_ancestors(goals) if job.stage in SCORED_STAGES})
    about = {"recipe": recipe_name, "corpus": plan.corpus.folder or "synthetic speech in simulated rooms"}
    settings = {"about": about, **earlier, "notes": {"corpus": notes, "recipe": left_out}}
    return [plan.job("results", "", settings, systems=goals)]
