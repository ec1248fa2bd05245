"""Jobs of the whole-word recipes."""

from farfield.recipe.job import Job
from farfield.recipe.plan.planner import Planner
from farfield.recipe.schema import Recipe


def scored(plan: Planner, name: str) -> Job | None:
    """The job that scores a whole-word system, or None if the recipe has none of this name."""
    return None


def system_names(recipe: Recipe) -> list[str]:
    return []
