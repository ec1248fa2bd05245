"""Which declared tables a run writes, and what the results job is told of each."""

import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from farfield.errors import InputError, suggestion
from farfield.formats.atomic import read_json
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES
from farfield.recipe.tables import Table
from farfield.scoring.published import Published, read_published
from farfield.scoring.variants import parse_variant
from farfield.settings import stored_form
from farfield.shipped import shipped
from farfield.systems.planner import Planner
from farfield.systems.tables import histogram_prior
from farfield.systems.targets import left_out_of
from farfield.workflow.workdir import identity_in

Entry = dict[str, Any]
SETS = ("dev", "eval")
NOT_RUN = "they have not been run"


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


def cited_figures(name: str, table: Table, scored: Sequence[str] = SETS, tuning: str | None = "dev") -> Published:
    """The published figures of the table's rows, under the names of the sets that are `scored`.

    The paper's dev is cited beside any tuning set, and its eval beside any test set.
    """
    if not table.published:
        return {}
    path = _published_file(name, table.published)
    published = read_published(path, [*scored, *table.sets])
    for key in [row.published for row in table.rows if row.published and row.published not in published]:
        raise InputError(f"tables.{name}: {path} has no row '{key}'. {suggestion(key, published)}")
    keys = {row.published or system for row in table.rows for system in row.by_heading.values()}
    wanted = None if table.conditions != () else set(table.averages)  # it keeps the job's description short
    cited: Published = {key: {} for key in keys & published.keys()}
    for key, own in cited.items():
        for subset in table.sets_among(scored, tuning):
            if line := published[key].get(subset) or published[key].get("dev" if subset == tuning else "eval"):
                figures = {k: v for k, v in line["figures"].items() if not wanted or k in wanted}
                own[subset] = {"figures": figures, "remark": line["remark"]}
    return cited


def listed_rows(name: str, table: Table) -> list[list[str]]:
    """A header, and each system of a table or figure with its label and the paper's averages."""
    sets = list(dict.fromkeys([*table.sets, *SETS]))
    cited = cited_figures(name, table, sets)
    keys = dict.fromkeys((subset, key) for own in cited.values() for subset in own for key in own[subset]["figures"])
    columns = [pair for pair in keys if pair[1] in table.averages] or list(keys)
    rows, section = [["row", "system", *map(" ".join, columns)]], ""
    for row in table.rows:
        section = row.section or section
        for heading, system in row.by_heading.items():
            lines = cited.get(row.published or system, {})
            figures = [lines[subset]["figures"].get(key, "-") if subset in lines else "-" for subset, key in columns]
            rows.append([", ".join(filter(None, [section, row.label, heading])), system, *figures])
    return rows + [[series.label, system] for series in table.series for system in series.systems]


def _unfinished(table: Table, left_out: Collection[str], systems: Collection[str]) -> list[str]:
    """A name is finished under any swept value that does not contradict its own."""
    finished: dict[str, list[set[tuple[str, str]]]] = {}
    for system, values, _ in map(parse_variant, systems):
        finished.setdefault(system, []).append(set(values))
    wanted = {name: parse_variant(name) for name in table.systems if name not in left_out}
    return [
        name for name, own in wanted.items() if not any(set(own.values) <= one for one in finished.get(own.system, ()))
    ]


def _as_written(entry: Entry, systems: Collection[str], priors: Collection[str], in_part: bool) -> Entry | None:
    """None unless the table is complete. If `in_part`, one finished row of a table with published figures is enough."""
    table = Table.from_stored(json.loads(entry["declared"]))
    if table.histograms:
        return entry if table.histograms.frontend in priors else None
    left_out = {name: reason for name, reason in entry["left_out"].items() if reason != NOT_RUN}
    unfinished = _unfinished(table, left_out, systems)
    if len(left_out) + len(unfinished) == len(table.systems) or (unfinished and not (in_part and table.published)):
        return None
    return {**entry, "left_out": left_out | dict.fromkeys(unfinished, NOT_RUN)}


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


def finished_tables(
    plan: Planner, workdir: Path, systems: Collection[str], running: Mapping[str, str], asked: Collection[str] = ()
) -> list[Entry]:
    """The tables that are complete once the run is over, and published ones of which a row was `asked` for by name.

    `systems` will then be scored. `running` has the identities of the priors that the run itself makes.
    """
    stored = (workdir / STAGES["prior"].folder).glob(f"*/{RECORD}")
    priors = {**{path.parent.name: identity_in(path.parent) for path in stored}, **running}
    earlier = {entry["name"]: entry for entry in _written_earlier(workdir)}
    sets = [plan.set_name(role) for role in plan.scored_sets]
    tuning = plan.set_name("dev") if "dev" in plan.scored_sets else None
    entries: dict[str, Entry] = {}
    for name, table in plan.recipe.tables.items():
        try:
            entry = {"name": name, "declared": _as_text(table), "left_out": left_out_of(plan, name)}
        except InputError:  # planning has refused it already if it is a target
            continue
        if written := _as_written(
            entry, systems, priors, name in earlier or any(own in asked for own in table.systems)
        ):
            entries[name] = {**written, "published": cited_figures(name, table, sets, tuning)}
    for name, entry in earlier.items():
        if name not in entries and (written := _as_written(entry, systems, priors, in_part=False)):
            entries[name] = written
    return [
        {**entry, "stale_prior": _stale_prior(plan, Table.from_stored(json.loads(entry["declared"])), priors)}
        for entry in entries.values()
    ]
