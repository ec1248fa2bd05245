"""Declared tables: what they need, and which of their systems this corpus and these settings cannot give."""

from farfield.errors import InputError, some, suggestion
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.recipe.tables import Histograms, Table
from farfield.scoring.measures.catalogue import MEASURES
from farfield.scoring.measures.measured import SUFFIX
from farfield.scoring.metrics import ERROR_RATES
from farfield.systems import speech, wordhmm
from farfield.systems.planner import Planner, once
from farfield.systems.recogniser import WITHOUT, find_recogniser, lacking_audio

_OWN_FILES = ("wer", "comparisons", "measures")


def check_table_names(plan: Planner) -> None:
    taken = {*STAGES, *plan.recipe.combinations, *wordhmm.system_names(plan.recipe)}
    for name in plan.recipe.tables:
        if name in taken or name.lower() in _OWN_FILES:
            raise InputError(f"tables.{name}: a stage, a system, a combination or a file of results/ has this name")


def check_columns(plan: Planner, table: Table) -> None:
    sets = {"dev", "eval", *map(plan.set_name, plan.scored_sets)}
    metrics = {*ERROR_RATES, *MEASURES, *(plan.recipe.measures.own if plan.recipe.measures else ())}
    for key, names, known in (("sets", table.sets, sets), ("metrics", table.metrics, metrics)):
        for name in [own for own in names if own not in known]:
            raise InputError(f"`{key}` names '{name}', which is unknown. {suggestion(name, known)}")


@once
def obstacles(plan: Planner, table: str) -> dict[str, str]:
    """The systems that a table leaves out, each with the reason."""
    found = {}
    for name in plan.recipe.tables[table].systems:
        system = find_recogniser(plan, name.partition("@")[0])  # planning refuses a name that has none
        reasons = [system.obstacle() if system else None]
        if (frontend := name.partition("@")[0].removesuffix(SUFFIX)) in plan.recipe.frontends:
            reasons.append(lacking_audio(plan, frontend, plan.scored_sets))
        if reason := next(filter(None, reasons), None):
            found[name] = reason
    if len(found) == len(plan.recipe.tables[table].systems):  # the full message has the remedy
        for part in (part for part, reason in WITHOUT.items() if reason in found.values()):
            plan.need(part)
    return found


def omissions(left_out: dict[str, str]) -> list[str]:
    """A phrase for each reason."""
    return [
        f"{some(name for name in left_out if left_out[name] == reason)}, since {reason}"
        for reason in dict.fromkeys(left_out.values())
    ]


def histogram_prior(plan: Planner, histograms: Histograms) -> Job:
    name = histograms.frontend
    if name not in plan.recipe.frontends:
        raise InputError(f"unknown front end '{name}'. {suggestion(name, plan.recipe.frontends)}")
    if max(histograms.hertz) > plan.rate / 2:
        raise InputError(f"audio at {plan.rate} Hz has nothing at {max(histograms.hertz):g} Hz")
    if not (prior := speech.prior(plan, name)):
        raise InputError(f"the front end '{name}' has no step 'pbm', and so no histograms")
    return prior
