"""Tables that earlier releases spelt out, as they follow from the stages' declarations."""

from typing import NamedTuple

from farfield.jobs.registry import STAGES, engine_stages, scored_stages


class Appetite(NamedTuple):
    threads: int
    minutes: float
    megabytes: int
    bulky: bool = False


SCORED_STAGES, ENGINE_CHOICES = scored_stages(), engine_stages()
PER_UTTERANCE = tuple(name for name, stage in STAGES.items() if stage.per_utterance)
UNKNOWN = Appetite(4, 20, 400)
APPETITES = {
    name: Appetite(stage.resources.threads, stage.resources.minutes, stage.resources.megabytes, stage.bulky)
    for name, stage in STAGES.items()
}
LOADED = {name: stage.resources.loaded for name, stage in STAGES.items() if stage.resources.loaded}
COMPOSED = 100
