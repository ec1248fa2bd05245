"""From what the user typed to the plan that Snakemake runs. Every check that needs no long work happens here."""

import importlib.util
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json
from farfield.formats.digest import cached_digests
from farfield.jobs.cost import Workload
from farfield.jobs.integrity import DIGESTS
from farfield.jobs.job import Job, with_ancestors
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.recipe.schema import Recipe
from farfield.systems.planner import CorpusFacts
from farfield.systems.targets import plan_targets
from farfield.workflow.choice import EngineChoice
from farfield.workflow.corpus import corpus_facts, lexicon_size
from farfield.workflow.moves import MovePlanner
from farfield.workflow.reads import check_unchanged, stamps_in
from farfield.workflow.results import with_results
from farfield.workflow.shards import first_shard_counts, shards_at_once
from farfield.workflow.workdir import PRIVATE, identity_in, keep_apart, open_existing, read_stamp, write_stamp

LAST_REQUEST = f"{PRIVATE}/request.json"
SYNTHETIC_HOURS = 0.001
"""The length of an utterance that has yet to be made."""
_UNKNOWN_CORPUS = Workload(hours=0, channels=1, rate=16000, words=100)


@dataclass(frozen=True)
class Request:
    recipe: str
    workdir: Path
    targets: Sequence[str] = ()
    corpus: Path | None = None
    size: str | None = None
    engine: str = "auto"
    overrides: Sequence[str] = ()
    base: Path = Path()

    def load(self) -> Recipe:
        recipe = load_recipe(self.recipe, self.size, self.overrides, self.base)
        if self.corpus is not None:
            recipe = recipe.model_copy(update={"corpus": str(self.base / self.corpus)})
        if recipe.corpus:
            keep_apart(self.workdir, Path(recipe.corpus))
        return recipe

    def command(self) -> str:
        """As it could be typed in `base`, less the work directory."""
        flags = {"--corpus": self.corpus, "--size": self.size, "--engine": self.engine != "auto" and self.engine}
        words = [str(word) for flag, value in flags.items() if value for word in (flag, value)]
        words += [word for override in self.overrides for word in ("--set", override)]
        return shlex.join(["farfield", "run", self.recipe, *self.targets, *words])

    def save(self) -> None:
        base, workdir = self.base.absolute(), self.workdir.absolute()
        inside = str(workdir.relative_to(base)) if workdir.is_relative_to(base) else None
        paths = {"base": str(base), "corpus": self.corpus and str(self.corpus), "workdir": inside}
        write_json(self.workdir / LAST_REQUEST, asdict(self) | paths)

    @classmethod
    def last_in(cls, workdir: Path) -> "Request | None":
        """None too if the record of it is damaged."""
        try:
            saved = read_json(workdir / LAST_REQUEST)
            corpus = saved["corpus"] and Path(saved["corpus"])
            request = cls(**saved | {"base": Path(saved["base"]), "corpus": corpus, "workdir": workdir})
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None
        return request._beside(Path(saved["workdir"]).parts) if saved.get("workdir") else request

    def _beside(self, inside: tuple[str, ...]) -> "Request":
        """A folder that was moved or copied whole, with this work directory `inside` it, uses its own recipe."""
        parts = self.workdir.absolute().parts
        if not inside or parts[-len(inside) :] != inside:
            return self
        base = Path(*parts[: -len(inside)])
        named = [self.corpus, None if self.recipe in shipped_recipes() else self.recipe]
        return replace(self, base=base) if all((base / name).exists() for name in named if name) else self

    @classmethod
    def continued(cls, workdir: Path, overrides: Sequence[str] = (), **changes: Any) -> "Request":
        """The last run's request. `overrides` follow its own, and those of `changes` that are given replace its own."""
        open_existing(workdir)
        if (last := cls.last_in(workdir)) is None:
            raise InputError(f"{workdir} has no record of its last run. Name the recipe and the corpus once more.")
        if changes.get("corpus"):
            changes["corpus"] = changes["corpus"].absolute()
        replaced = {own.partition("=")[0] for own in overrides if not own.partition("=")[2].lstrip().startswith("{")}
        kept = [own for own in last.overrides if own not in overrides and own.partition("=")[0] not in replaced]
        return replace(last, overrides=[*kept, *overrides], **{key: own for key, own in changes.items() if own})


def names_a_recipe(word: str) -> bool:
    """And not a target."""
    return word in shipped_recipes() or word.lower().endswith((".yaml", ".yml")) or "/" in word or Path(word).is_file()


@dataclass(frozen=True)
class Plan:
    goals: list[Job]
    engines: dict[str, str]
    notes: list[str]
    recipe: Recipe
    sets: Mapping[str, tuple[float, int]]
    """The hours and the number of speakers of each set."""
    workload: Workload = _UNKNOWN_CORPUS
    """What all jobs share. Each has its own hours."""

    @property
    def jobs(self) -> list[Job]:
        return list(with_ancestors(self.goals))


def _sizes(recipe: Recipe, facts: CorpusFacts) -> dict[str, tuple[float, int]]:
    if facts.folder or not recipe.synthesis:
        return {facts.names[role]: (own.seconds / 3600, max(1, own.speakers)) for role, own in facts.sets.items()}
    train, test = recipe.synthesis.train or 300, recipe.synthesis.test or 100
    return {name: (SYNTHETIC_HOURS * (train if name == "train" else test), 4) for name in facts.sets}


def _workload(recipe: Recipe, facts: CorpusFacts) -> Workload:
    if (largest := max(facts.sets.values(), key=lambda own: own.seconds, default=None)) is None:
        return _UNKNOWN_CORPUS
    words = lexicon_size(recipe) or _UNKNOWN_CORPUS.words
    return Workload(0, largest.channels, recipe.audio.sample_rate or largest.rate, words)


def make_plan(request: Request, recipe: Recipe, record: bool = True, *, at_once: int | None = None) -> Plan:
    """With `record`, the work directory is stamped, and remembers the request, the engines and the corpus's check.

    `at_once` is how many shards the run can work on at a time. It counts only for sets that are new there.
    """
    before = stamps_in(Path(recipe.corpus).resolve()) if recipe.corpus else {}
    with cached_digests(request.workdir / DIGESTS, save=record):
        plan = _planned(request, recipe, record, at_once or shards_at_once())
    check_unchanged(before, plan.jobs)
    return plan


def _planned(request: Request, recipe: Recipe, record: bool, at_once: int) -> Plan:
    workdir, kept = request.workdir, read_stamp(request.workdir)["engines"]
    facts, notes = corpus_facts(recipe, workdir / PRIVATE / "corpus.json", record)
    choice = EngineChoice(request.engine, recipe.engines, kept)
    has_torch = importlib.util.find_spec("torch") is not None
    planner = MovePlanner(recipe, facts, choice, has_torch, workdir=workdir, remember=record)
    sizes = _sizes(recipe, facts)
    planner.first_shard_counts, shards = first_shard_counts(workdir, sizes, recipe.shards, at_once)
    planner.is_finished = lambda job: identity_in(workdir / job.output) == job.identity
    planner.recipe_with = lambda more: replace(request, overrides=[*request.overrides, *more]).load()
    goals = plan_targets(planner, request.targets)
    engines = dict(choice.chosen)
    left_out = list(planner.notes)
    goals = with_results(planner, goals, request.targets, workdir, Path(request.recipe).name, notes, request.command())
    if record:
        write_stamp(workdir, {**kept, **engines}, shards)
        request.save()
    return Plan(goals, engines, [*notes, *left_out], recipe, sizes, _workload(recipe, facts))
