"""The job that ends a run, with what it must know of the systems that earlier runs finished."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from farfield.enhance.settings import Frontend
from farfield.errors import InputError
from farfield.jobs.integrity import in_words
from farfield.jobs.job import RECORD, Job, with_ancestors
from farfield.jobs.registry import STAGES, scored_stages
from farfield.jobs.stored import look_at
from farfield.scoring.provenance import Provenance, read_provenance
from farfield.systems.planner import Planner
from farfield.systems.targets import named_targets, scored
from farfield.workflow.tables import finished_tables
from farfield.workflow.workdir import identity_in


def _earlier_results(plan: Planner, workdir: Path, running: set[str]) -> tuple[dict[str, str | None], list[str]]:
    """The other systems that are finished, and those of them that today's recipe and corpus would no longer give."""
    folders = [
        path.parent for stage in scored_stages() for path in (workdir / STAGES[stage].folder).glob(f"*/{RECORD}")
    ]
    earlier = {folder.name: identity_in(folder) for folder in sorted(folders) if folder.name not in running}
    for folder in folders:
        if folder.name in earlier and (stored := look_at(folder)) and (damage := stored.damage()):
            raise InputError(
                f"{folder}, whose figures would go into the table, is damaged: {in_words(damage)}. "
                f"Add {folder.name.partition('@')[0]} to the targets, which makes it again, or delete that folder."
            )

    def current(name: str) -> bool:
        try:
            return scored(plan, name).identity == earlier[name]
        except InputError:
            return False

    return earlier, [name for name in earlier if not current(name)]


def _frontends(plan: Planner, systems: Iterable[str]) -> list[tuple[str, Frontend]]:
    """Those of these systems that change the audio."""
    used = {name.partition(".")[0] for name in systems if "." in name}
    return [(name, own) for name, own in plan.recipe.frontends.items() if name in used and not own.trivial]


def with_results(
    plan: Planner, goals: list[Job], targets: Sequence[str], workdir: Path, recipe_name: str, notes: list[str]
) -> list[Job]:
    """A run ends in the tables, unless a stage stops it before its systems are scored. `notes` are on the corpus."""
    systems = [job for job in goals if STAGES[job.stage].scored]
    if systems != goals and any(name in STAGES and name != "results" for name in targets):
        return goals
    left_out, jobs = list(plan.notes), list(with_ancestors(goals))
    running = {job.name for job in jobs if STAGES[job.stage].scored}
    earlier, stale = _earlier_results(plan, workdir, running)
    priors = {job.name: job.identity for job in jobs if job.stage == "prior"}
    folder = plan.corpus.folder
    settings = {
        "about": {"recipe": recipe_name, "corpus": folder or "synthetic speech in simulated rooms"},
        "provenance": read_provenance(Path(folder)) if folder else Provenance("synthetic"),
        "asked": named_targets(plan, targets),
        "earlier": earlier,
        "stale": stale,
        "notes": {"corpus": notes, "recipe": left_out},
        "tables": finished_tables(plan, workdir, {*running, *earlier}, priors),
        "frontends": _frontends(plan, {*running, *earlier} - set(stale)),
        "rate": plan.rate,
        **({"tuning": plan.corpus.names.get("dev")} if plan.set_settings else {}),
    }
    others = [job for job in goals if not STAGES[job.stage].scored]
    return [plan.job("results", "", settings, systems=systems, priors=others)]
