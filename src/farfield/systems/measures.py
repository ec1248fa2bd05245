"""The jobs that measure a front end's speech. They need no training."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from farfield.enhance.user_files import fingerprint
from farfield.errors import InputError, suggestion
from farfield.jobs.job import Job
from farfield.recipe.measures import Measures, OwnMeasure
from farfield.scoring.measures.catalogue import MEASURES, built_in
from farfield.scoring.measures.measured import SUFFIX
from farfield.scoring.metrics import ERROR_RATES
from farfield.scoring.provenance import read_provenance
from farfield.scoring.variants import Variant, parse_variant
from farfield.systems import speech, tables, wordhmm
from farfield.systems.planner import Planner, once


@once
def wanted(plan: Planner) -> Measures:
    """The recipe's measures, and the built-in ones that its tables name. With neither, the usual ones."""
    in_tables = [name for table in plan.recipe.tables.values() for name in table.metrics if name in MEASURES]
    settings = plan.recipe.measures or (Measures(names=tuple(in_tables)) if in_tables else Measures())
    align, folder = settings.align, plan.corpus.folder
    if align is None:  # REVERB's simulation keeps the direct sound in step, and its organisers allow no lag
        align = not folder or read_provenance(Path(folder)).corpus != "reverb"
    return settings.model_copy(
        update={"names": tuple(dict.fromkeys([*settings.all_names, *in_tables])), "align": align}
    )


def _target_behind(plan: Planner, system: str) -> str | None:
    """None for a system without a front end. One that is named with settings passes on those of front ends."""
    plain, values, _ = parse_variant(system)
    frontend, dot, _ = plain.partition(".")
    if not dot or frontend not in plan.recipe.frontends or wordhmm.scored(plan, plain):
        return None
    return Variant(
        frontend + SUFFIX, tuple(own for own in values if own[0].startswith(("frontends.", "audio.")))
    ).unseeded


@once
def _how(plan: Planner) -> dict[str, object]:
    """The labels of the user's measures are not among these, so that changing one measures nothing again."""
    settings = wanted(plan)
    functions = {name: OwnMeasure(function=own.function, options=own.options) for name, own in settings.own.items()}
    try:
        names = sorted(built_in(name).metric.name for name in settings.names if name not in functions)
        code = fingerprint([own.call for own in functions.values()], None) if functions else None
    except InputError as error:
        raise InputError(f"measures: {error}") from error
    return {
        "names": names,
        "functions": sorted(functions.items()),
        "fingerprint": code,
        "align": settings.align,
        "rate": plan.rate,
    }


@once
def measures(plan: Planner, frontend: str) -> Job:
    if frontend not in plan.recipe.frontends:
        raise InputError(f"unknown front end '{frontend}'. {suggestion(frontend, plan.recipe.frontends)}")
    own, settings, parts = plan.recipe.frontends[frontend], wanted(plan), dict[str, list[Job]]()
    if reason := tables.lacking_audio(plan, frontend, plan.scored_sets):
        raise InputError(f"the front end '{frontend}' cannot be measured, since {reason}")
    for subset in plan.scored_sets:
        parts[subset] = [
            plan.job(
                "measure",
                f"{frontend}/{plan.set_name(subset)}/{shard}",
                {**_how(plan), "source": own.source, "shard": [shard, plan.shard_count(subset)]},
                data=speech.data(plan, subset),
                audio=None if own.trivial else speech.audio(plan, frontend, subset, shard),
            )
            for shard in plan.shards_of(subset)
        ]
    metrics = [
        settings.own[name].metric(name) if name in settings.own else MEASURES[name].metric for name in settings.names
    ]
    described = {"metrics": metrics, "align": settings.align, **plan.set_settings}
    return plan.job("measures", frontend + SUFFIX, described, **parts)


def implied_targets(
    plan: Planner, names: Sequence[str], stages: Collection[str], left_out: Callable[[str], Collection[str]]
) -> list[str]:
    """FRONTEND.measures for the systems among `names` and in their tables, if the recipe or the table asks for it."""
    everywhere = plan.recipe.measures is not None or not {"measure", "measures"}.isdisjoint(stages)
    systems = [name for name in names if everywhere and name not in plan.recipe.tables]
    for name in [own for own in names if own in plan.recipe.tables]:
        table = plan.recipe.tables[name]
        if everywhere or not ERROR_RATES.keys() >= set(table.metrics):
            systems += [own for own in table.systems if own not in left_out(name)]
    implied = dict.fromkeys(_target_behind(plan, name) for name in systems)
    return [name for name in implied if name and name not in names]
