"""The job that ends a run, with what it must know of the systems that earlier runs finished."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from farfield.enhance.settings import Frontend
from farfield.errors import InputError
from farfield.jobs.integrity import in_words
from farfield.jobs.job import RECORD, Job, with_ancestors
from farfield.jobs.registry import STAGES, scored_stages
from farfield.jobs.stored import look_at
from farfield.jobs.variants import plain_name
from farfield.scoring.provenance import Provenance, read_provenance
from farfield.systems.planner import Planner
from farfield.systems.targets import named_targets, scored
from farfield.workflow.tables import finished_tables
from farfield.workflow.workdir import identity_in


def _tabulated() -> tuple[str, ...]:
    """The stages whose jobs get rows."""
    return (*scored_stages(), "measures")


def _earlier_results(plan: Planner, workdir: Path, running: set[str]) -> tuple[dict[str, str | None], list[str]]:
    """The other systems that are finished, and those of them that today's recipe and corpus would no longer give."""
    folders = [path.parent for stage in _tabulated() for path in (workdir / STAGES[stage].folder).glob(f"*/{RECORD}")]
    earlier = {folder.name: identity_in(folder) for folder in sorted(folders) if folder.name not in running}
    for folder in folders:
        if folder.name in earlier and (stored := look_at(folder)) and (damage := stored.damage()):
            raise InputError(
                f"{folder}, whose figures would go into the table, is damaged: {in_words(damage)}. "
                f"Add {folder.name} to the targets, which makes it again, or delete that folder."
            )

    def current(name: str) -> bool:
        try:
            return scored(plan, name).identity == earlier[name]
        except InputError:
            return False

    return earlier, [name for name in earlier if not current(name)]


def _frontends(plan: Planner, last: Sequence[Job]) -> list[tuple[str, Frontend]]:
    """Those behind these jobs, in the recipe's order. One that stores audio has the name of that folder."""
    jobs, known = list(with_ancestors(last)), plan.recipe.frontends
    found = {job.name.partition("/")[0]: job.settings["frontend"] for job in jobs if job.stage == "enhance"}
    heard = {job.name.partition(".")[0] for job in jobs if job.stage in _tabulated() and "." in job.name}
    found |= {name: known[name] for name in heard & known.keys() if known[name].trivial}
    ordered, names = [plain for plain in known if plain in heard], sorted(found)
    return [(name, found[name]) for plain in ordered for name in names if plain_name(name) == plain]


def _in_recipe_order(plan: Planner) -> list[str]:
    """The systems among the recipe's own targets."""
    return [name for name in plan.recipe.targets if name not in plan.recipe.tables]


def with_results(
    plan: Planner,
    goals: list[Job],
    targets: Sequence[str],
    workdir: Path,
    recipe_name: str,
    notes: list[str],
    command: str = "",
) -> list[Job]:
    """A run ends in the tables, unless a stage stops it before its systems are scored. `notes` are on the corpus.

    The report names the `command` that wrote it. Another way of asking for the same results does not write it again.
    """
    systems = [job for job in goals if STAGES[job.stage].scored]
    measured = [job for job in goals if job.stage == "measures"]
    others = [job for job in goals if job.stage not in _tabulated()]
    if others and any(name in STAGES and name != "results" for name in targets):
        return goals
    left_out, jobs = list(plan.notes), list(with_ancestors(goals))
    running = {job.name for job in jobs if job.stage in _tabulated()}
    earlier, stale = _earlier_results(plan, workdir, running)
    priors = {job.name: job.identity for job in jobs if job.stage == "prior"}
    folder = plan.corpus.folder
    settings = {
        "about": {"recipe": recipe_name, "corpus": folder or "synthetic speech in simulated rooms"},
        "command": command or None,
        "provenance": read_provenance(Path(folder)) if folder else Provenance("synthetic"),
        "asked": named_targets(plan, targets),
        "order": _in_recipe_order(plan),
        "earlier": earlier,
        "stale": stale,
        "notes": {"corpus": notes, "recipe": left_out},
        "tables": finished_tables(plan, workdir, {*running, *earlier}, priors, targets),
        "frontends": _frontends(plan, [*goals, *(scored(plan, name) for name in earlier if name not in stale)]),
        "rate": plan.rate,
        "normalisation": plan.recipe.normalisation,
        **({"tuning": plan.corpus.names.get("dev")} if plan.set_settings else {}),
    }
    job = plan.job("results", "", settings, systems=systems, measures=measured, priors=others)
    return [replace(job, known_as={"command": None})]
