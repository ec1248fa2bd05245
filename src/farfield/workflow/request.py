"""From what the user typed to the plan that Snakemake runs. Every check that needs no long work happens here."""

import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from farfield.formats.atomic import read_json, write_json
from farfield.jobs.job import Job, with_ancestors
from farfield.recipe.load import load_recipe
from farfield.recipe.schema import Recipe
from farfield.systems.planner import CorpusFacts
from farfield.systems.targets import plan_targets
from farfield.workflow.choice import EngineChoice
from farfield.workflow.corpus import corpus_facts
from farfield.workflow.moves import MovePlanner
from farfield.workflow.results import with_results
from farfield.workflow.workdir import PRIVATE, keep_apart, read_stamp, write_stamp

LAST_REQUEST = f"{PRIVATE}/request.json"
SYNTHETIC_HOURS = 0.001
"""The length of an utterance that has yet to be made."""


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

    def save(self) -> None:
        paths = {"base": str(self.base.absolute()), "corpus": self.corpus and str(self.corpus), "workdir": None}
        write_json(self.workdir / LAST_REQUEST, asdict(self) | paths)

    @classmethod
    def last_in(cls, workdir: Path) -> "Request | None":
        if not (workdir / LAST_REQUEST).exists():
            return None
        saved = read_json(workdir / LAST_REQUEST)
        paths = {"base": Path(saved["base"]), "corpus": saved["corpus"] and Path(saved["corpus"]), "workdir": workdir}
        return cls(**saved | paths)


@dataclass(frozen=True)
class Plan:
    goals: list[Job]
    engines: dict[str, str]
    notes: list[str]
    recipe: Recipe
    sets: Mapping[str, tuple[float, int]]
    """The hours and the number of speakers of each set."""

    @property
    def jobs(self) -> list[Job]:
        return list(with_ancestors(self.goals))


def _sizes(recipe: Recipe, facts: CorpusFacts) -> dict[str, tuple[float, int]]:
    if facts.folder or not recipe.synthesis:
        return {facts.names[role]: (own.seconds / 3600, max(1, own.speakers)) for role, own in facts.sets.items()}
    train, test = recipe.synthesis.train or 300, recipe.synthesis.test or 100
    return {name: (SYNTHETIC_HOURS * (train if name == "train" else test), 4) for name in facts.sets}


def make_plan(request: Request, recipe: Recipe, record: bool = True) -> Plan:
    """With `record`, the work directory is stamped, and remembers the request, the engines and the corpus's check."""
    workdir, kept = request.workdir, read_stamp(request.workdir)["engines"]
    facts, notes = corpus_facts(recipe, workdir / PRIVATE / "corpus.json", record)
    choice = EngineChoice(request.engine, recipe.engines, kept)
    has_torch = importlib.util.find_spec("torch") is not None
    planner = MovePlanner(recipe, facts, choice, has_torch, workdir=workdir, remember=record)
    goals = plan_targets(planner, request.targets)
    engines = dict(choice.chosen)
    left_out = list(planner.notes)
    goals = with_results(planner, goals, request.targets, workdir, Path(request.recipe).name, notes)
    if record:
        write_stamp(workdir, {**kept, **engines})
        request.save()
    return Plan(goals, engines, [*notes, *left_out], recipe, _sizes(recipe, facts))
