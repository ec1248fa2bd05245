"""What scoring, tables, votes and `transcribe` know of a system."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from farfield.jobs.job import Job
from farfield.systems import speech
from farfield.systems.planner import Planner

KINDS = (
    "farfield.systems.trained:WholeWord",
    "farfield.systems.pretrained:Pretrained",
    "farfield.systems.combinations:Combined",
    "farfield.systems.trained:Hybrid",
)
"""A name belongs to the first of these that claims it."""
WITHOUT = {
    "train": "the corpus has no training set",
    "lexicon": "the corpus has no lexicon",
    "dev": "the corpus has no tuning set",
}


@dataclass(frozen=True)
class Recogniser(ABC):
    """A system, by its name, in one plan."""

    plan: Planner
    name: str

    stages: ClassVar[tuple[str, ...]]
    """The stages in which systems of this kind end."""
    transcriber: ClassVar[str | None] = None
    """`module:function`, which takes a `Replay` of new audio and the finished system's `Record`, and gives a CTM."""

    @abstractmethod
    def claims_name(self) -> bool:
        """Whether the name is of this kind. Its faults are reported when it is planned."""

    @abstractmethod
    def scored(self) -> Job:
        """The last of its jobs, which leaves result.json, and a CTM for each set."""

    def obstacle(self) -> str | None:
        """Why this corpus and these settings cannot give the system, if they cannot. A table then leaves it out."""
        return None

    def lacks_extra(self) -> bool:
        """Whether it needs the extra `pretrained`, and that is not installed."""
        return False

    def lacking_part(self, *parts: str) -> str | None:
        return next((WITHOUT[part] for part in parts if part in self.plan.corpus.lacking), None)


def lacking_audio(plan: Planner, frontend: str, subsets: Sequence[str]) -> str | None:
    settings = plan.recipe.frontends[frontend]
    for subset in subsets:
        if not speech.has_audio(plan, settings.source, subset):
            return f"the corpus has no {plan.set_name(subset)}/{settings.source}.scp"
        if settings.source == "distant" and plan.corpus.sets[subset].channels < settings.min_channels:
            return f"the corpus has fewer than {settings.min_channels} channels"
    return None


def _kinds() -> Iterator[type[Recogniser]]:
    return map(pkgutil.resolve_name, KINDS)


def find_recogniser(plan: Planner, name: str) -> Recogniser | None:
    return next((own for kind in _kinds() if (own := kind(plan, name)).claims_name()), None)


def kind_of_stage(stage: str) -> type[Recogniser]:
    """The kind of system that ends in this scored stage."""
    return next(kind for kind in _kinds() if stage in kind.stages)
