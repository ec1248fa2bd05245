"""Several systems as one, named FRONTEND.NAME or NAME."""

from farfield.errors import InputError, some
from farfield.jobs.job import Job, with_ancestors
from farfield.pretrained.hub import INSTALL
from farfield.recipe.names import member_names, parse_system
from farfield.recipe.schema import Combination
from farfield.systems import recognition
from farfield.systems.planner import Planner, once
from farfield.systems.recogniser import Recogniser, find_recogniser
from farfield.systems.trained import Hybrid


class Combined(Recogniser):
    stages = ("combine",)
    transcriber = "farfield.inference.recognise:from_members"

    def claims_name(self) -> bool:
        return self.name.count(".") < 2 and self.name.rpartition(".")[2] in self.plan.recipe.combinations

    def scored(self) -> Job:
        return combination(self.plan, self.name)

    def obstacle(self) -> str | None:
        settings, members = _in_force(self.plan, self.name)
        reasons = [member.obstacle() for member in members]
        return None if settings.skip_unavailable and not all(reasons) else next(filter(None, reasons), None)

    def lacks_extra(self) -> bool:
        settings, members = _in_force(self.plan, self.name)
        return (all if settings.skip_unavailable else any)(member.lacks_extra() for member in members)


def _members(plan: Planner, name: str) -> list[Recogniser]:
    return [find_recogniser(plan, own) or Hybrid(plan, own) for own in member_names(name, plan.recipe)]


def _in_force(plan: Planner, name: str) -> tuple[Combination, list[Recogniser]]:
    """The combination's settings and members, or those of its stand-in."""
    (frontend, dot, own), known = name.rpartition("."), plan.recipe.combinations
    members, stand_in = _members(plan, name), known[own].without_pretrained
    if stand_in and any(member.lacks_extra() for member in members):
        return known[stand_in], _members(plan, f"{frontend}{dot}{stand_in}")
    return known[own], members


def _available(plan: Planner, name: str, members: list[Recogniser]) -> list[Recogniser]:
    reasons = {
        own.name: own.obstacle() or (f"the extra `pretrained` is not installed. {INSTALL}" if own.lacks_extra() else "")
        for own in members
    }
    if all(reasons.values()):  # planning them gives the full message
        return members
    for reason in dict.fromkeys(filter(None, reasons.values())):
        plan.notes.append(f"{name} leaves out {some(own for own in reasons if reasons[own] == reason)}, since {reason}")
    return [own for own in members if not reasons[own.name]]


@once
def combination(plan: Planner, name: str) -> Job:
    settings, members = _in_force(plan, name)
    if settings is not plan.recipe.combinations[name.rpartition(".")[2]]:
        kept = some(member.name for member in members)
        plan.notes.append(f"the extra `pretrained` is not installed, so {name} combines only {kept}. {INSTALL}")
    if settings.skip_unavailable:
        members = _available(plan, name, members)
    scored = [member.scored() for member in members]
    if settings.method == "search":  # it picks among the members anyway
        plan.need("dev", name)
        scored = plan.available(scored, name) or scored
    inputs: dict[str, Job | list[Job]] = {"members": scored, **recognition.references(plan)}
    own = {"combination": settings, **plan.set_settings}
    if settings.method == "lattice":
        shift, lattices = _lattices(plan, name, members)
        return plan.job("combine", name, {**own, "frame_shift": shift}, **inputs, **lattices)
    rules = plan.recipe.normalisation
    if rules.rules not in ("auto", "none") or any("normalisation" in job.settings for job in with_ancestors(scored)):
        own["normalisation"] = rules
    return plan.job("combine", name, own, **inputs)


def _lattices(plan: Planner, name: str, members: list[Recogniser]) -> tuple[float, dict[str, list[Job]]]:
    """The frame shift that the members share, and their models and lattices."""
    if others := [member.name for member in members if not isinstance(member, Hybrid)]:
        raise InputError(f"{name}: the method `lattice` cannot take {some(others)}. Let them vote, by rover or search.")
    systems = [parse_system(member.name, plan.recipe) for member in members]
    shifts = {plan.recipe.features[system.features].frame_shift for system in systems}
    if len(shifts) > 1:
        raise InputError(f"{name}: lattices can be combined only if their features have the same frame_shift")
    inputs = {"models": [recognition.score(plan, system).inputs["model"][0] for system in systems]}
    for number, system in enumerate(systems):
        inputs |= {f"{role}_lattices_{number}": recognition.lattices(plan, system, role) for role in plan.scored_sets}
    return shifts.pop(), inputs
