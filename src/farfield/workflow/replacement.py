"""Before a run replaces finished work, it says what caused that and keeps the tables as they were."""

import shlex
import shutil
import time
from pathlib import Path

from farfield.errors import some
from farfield.formats.atomic import write_text
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import look_at, remove
from farfield.recipe.schema import Recipe
from farfield.workflow.pending import PendingJobs
from farfield.workflow.reasons import Reasons
from farfield.workflow.request import Request

EARLIER = "earlier"
CAUSES_SHOWN = 8


def replaced_jobs(work: PendingJobs) -> list[Job]:
    """The finished models and scores that the run makes anew, and not only again because they were lost."""
    return [
        job
        for job in work.pending
        if job.stage != "results"
        and not STAGES[job.stage].bulky
        and (stored := work.stored[job.output])
        and (stored.record["identity"] != job.identity or job.output in work.asked_again)
    ]


def _changed_flags(former: Request, request: Request) -> list[str]:
    """A flag that was forgotten changes many settings at once, so it is named before them."""
    flags = {"the recipe": (former.recipe, request.recipe), "--size": (former.size, request.size)}
    changed = [
        f"{flag}: {old or 'not given'} -> {new or 'not given'}" for flag, (old, new) in flags.items() if old != new
    ]
    keys = {own.partition("=")[0] for own in request.overrides}
    return changed + [
        f"--set {own} is no longer given" for own in former.overrides if own.partition("=")[0] not in keys
    ]


def replacement_notice(work: PendingJobs, recipe: Recipe, request: Request, former: Request | None) -> list[str]:
    """Lines for the user, or none if nothing is replaced. `former` is the request of the run before."""
    if not (jobs := replaced_jobs(work)):
        return []
    reasons, flags = Reasons(work, recipe), _changed_flags(former, request) if former else []
    causes = list(dict.fromkeys([*flags, *(cause for job in jobs for cause in reasons.causes(job))]))
    systems = [job.name for job in jobs if STAGES[job.stage].scored]
    what = f"the results of {some(systems)}" if systems else some(job.output for job in jobs)
    lines = [f"This replaces {what}, because of:", *(f"  {cause}" for cause in causes[:CAUSES_SHOWN])]
    if len(causes) > CAUSES_SHOWN:
        lines.append(f"  and {len(causes) - CAUSES_SHOWN} more changes")
    if former and flags:
        lines.append(f"The last run here was: {former.command()} --workdir {shlex.quote(str(former.workdir))}")
    return lines


def keep_tables(work: PendingJobs, former: Request | None) -> Path | None:
    """Copy the tables and the report aside, if the run would change their figures or undo the user's edits of them."""
    results = work.workdir / STAGES["results"].folder
    if not (stored := look_at(results)):
        return None
    files = [path for name in stored.record.get("published", ()) if (path := results / name).is_file()]
    edited = any(job.stage == "results" for job in work.pending) and stored.damage().keys() - set(stored.missing)
    if not files or not (edited or replaced_jobs(work) or work.asked_again):
        return None
    written = max(path.stat().st_mtime for path in files)
    kept = results / EARLIER / time.strftime("%Y-%m-%d_%H%M%S", time.localtime(written))
    if not kept.exists():
        remove(partial := kept.with_name(".partial"))
        for path in files:
            (copy := partial / path.relative_to(results)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        if former:
            write_text(partial / "command.txt", f"{former.command()}\n")
        partial.rename(kept)
    return kept


def announce_replacement(work: PendingJobs, recipe: Recipe, request: Request, former: Request | None) -> bool:
    """For a real run: print the notice and keep the tables. Returns whether there was anything to say."""
    lines = replacement_notice(work, recipe, request, former)
    if kept := keep_tables(work, former):
        lines.append(f"The tables as they were are kept in {kept}")
    for line in lines:
        print(line, flush=True)
    return bool(lines)
