"""Every declared stage by name, in the order of a run."""

import pkgutil

from farfield.jobs.stage import Stage

# By name, like the stages' functions: `jobs` lies below `stages`, and knows only their declarations.
STAGES: dict[str, Stage] = {stage.name: stage for stage in pkgutil.resolve_name("farfield.stages:DECLARED")}


def scored_stages() -> tuple[str, ...]:
    return tuple(name for name, stage in STAGES.items() if stage.scored)


def engine_stages() -> tuple[str, ...]:
    """Every job that runs an SGMM or a network follows the engine of `sgmm` or `dnn`, whatever its stage."""
    return tuple(name for name, stage in STAGES.items() if stage.facets)


def is_bulky(stage: str) -> bool:
    return stage in STAGES and STAGES[stage].bulky
