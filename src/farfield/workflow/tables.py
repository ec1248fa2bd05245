"""Which declared tables a run writes, and what the results job is told of each."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import InputError, suggestion
from farfield.formats.atomic import read_json
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES
from farfield.recipe.tables import Table
from farfield.scoring.published import Published, read_published
from farfield.settings import stored_form
from farfield.shipped import shipped
from farfield.systems.planner import Planner
from farfield.systems.tables import histogram_prior
from farfield.systems.targets import left_out_of
from farfield.workflow.workdir import identity_in

Entry = dict[str, Any]


def _as_text(table: Table) -> str:
    """Text keeps the order of the table's keys, which a job's description would sort."""
    return json.dumps(stored_form(table), separators=(",", ":"), ensure_ascii=False)


def _published_file(name: str, given: str) -> Path:
    known = {path.stem: path for path in shipped("recipes/published").glob("*.csv")}
    if given not in known and not Path(given).is_file():
        raise InputError(
            f"tables.{name}.published: '{given}' is neither a file nor shipped. {suggestion(given, known)}"
        )
    return known.get(given, Path(given))


def _cited(name: str, table: Table) -> Published:
    """The published figures of the table's rows."""
    if not table.published:
        return {}
    path = _published_file(name, table.published)
    published = read_published(path)
    for key in [row.published for row in table.rows if row.published and row.published not in published]:
        raise InputError(f"tables.{name}: {path} has no row '{key}'. {suggestion(key, published)}")
    keys = {row.published or system for row in table.rows for system in row.by_heading.values()}
    wanted = None if table.conditions != () else set(table.averages)  # it keeps the job's description short
    cited: Published = {key: {} for key in keys & published.keys()}
    for key, own in cited.items():
        for subset in published[key].keys() & set(table.sets):
            figures = {k: v for k, v in published[key][subset]["figures"].items() if not wanted or k in wanted}
            own[subset] = {"figures": figures, "remark": published[key][subset]["remark"]}
    return cited


def _is_complete(table: Table, left_out: Collection[str], systems: Collection[str], priors: Collection[str]) -> bool:
    if table.histograms:
        return table.histograms.frontend in priors
    shown = [name for name in table.systems if name not in left_out]
    return bool(shown) and all(name in systems for name in shown)


def _stale_prior(plan: Planner, table: Table, priors: Mapping[str, str | None]) -> bool:
    if not table.histograms:
        return False
    try:
        return histogram_prior(plan, table.histograms).identity != priors[table.histograms.frontend]
    except InputError:
        return True


def _written_earlier(workdir: Path) -> list[Entry]:
    """The tables that the last run wrote, perhaps from another recipe, unless the user has deleted them."""
    folder = workdir / STAGES["results"].folder
    entries = read_json(folder / RECORD)["settings"].get("tables", []) if (folder / RECORD).exists() else []
    return [entry for entry in entries if (folder / f"{entry['name']}.csv").exists()]


def finished_tables(plan: Planner, workdir: Path, systems: Collection[str], running: Mapping[str, str]) -> list[Entry]:
    """The tables that are complete once the run is over.

    `systems` will then be scored. `running` has the identities of the priors that the run itself makes.
    """
    stored = (workdir / STAGES["prior"].folder).glob(f"*/{RECORD}")
    priors = {**{path.parent.name: identity_in(path.parent) for path in stored}, **running}
    entries: dict[str, Entry] = {}
    for name, table in plan.recipe.tables.items():
        try:
            left_out = left_out_of(plan, name)
        except InputError:  # planning has refused it already if it is a target
            continue
        if _is_complete(table, left_out, systems, priors):
            declared = _as_text(table)
            entries[name] = {"name": name, "declared": declared, "left_out": left_out, "published": _cited(name, table)}
    for entry in _written_earlier(workdir):
        if _is_complete(Table.from_stored(json.loads(entry["declared"])), entry["left_out"], systems, priors):
            entries.setdefault(entry["name"], entry)
    return [
        {**entry, "stale_prior": _stale_prior(plan, Table.from_stored(json.loads(entry["declared"])), priors)}
        for entry in entries.values()
    ]
