"""Utterances of the tuning set before and after the front ends, for the report."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

import numpy as np

from farfield.enhance.settings import Frontend
from farfield.errors import FarfieldError
from farfield.formats.audio import read_audio
from farfield.formats.datadir import load_utterances
from farfield.formats.text import read_table
from farfield.jobs.registry import STAGES
from farfield.scoring.report.contents import Clip, Listening
from farfield.scoring.scored import ScoredUtterance, SystemResult, pooled
from farfield.scoring.tables import by_condition
from farfield.scoring.variants import parse_variant, variant_behind
from farfield.stages.corpus.data import UTTERANCES
from farfield.stages.corpus.recordings import read_recording

LONGEST = 8
"""Seconds of each clip of the one utterance that passes every front end."""
_REMADE_SECONDS = 60
"""Of deleted audio that is enhanced again for the comparison of systems, since some front ends are slow."""


class HeardAudio:
    """What the recognisers heard of one set. Audio that cannot be read gives a clip without samples, which says why.

    `frontends` are those that change the audio, each under the name of its folder. Others pass on the first channel.
    """

    def __init__(self, subset: str, frontends: Mapping[str, Frontend], rate: int) -> None:
        self.subset, self.frontends, self.rate = subset, frontends, rate
        path = Path(STAGES["data"].folder, subset, UTTERANCES)
        self.utterances = {own.id: own for own in load_utterances(path)} if path.exists() else {}
        self._files, self._remade = cache(self._files_of), 0.0

    def _files_of(self, name: str) -> dict[str, Path]:
        tables = sorted(Path(STAGES["enhance"].folder, name, self.subset).glob("*/wav.scp"))
        return {key: table.parent / file for table in tables for key, file in read_table(table).items()}

    def frontend_of(self, system: str) -> str:
        return variant_behind(system, parse_variant(system).system.partition(".")[0], self.frontends) or ""

    def recorded(self, source: str, key: str) -> np.ndarray:
        if key not in self.utterances:
            raise FarfieldError("the list of utterances is no longer in the work directory")
        return read_recording(self.utterances[key], source, self.rate)

    def enhanced(self, name: str, key: str, always: bool = True) -> np.ndarray:
        """If the output has been deleted, a built-in front end makes it again."""
        frontend = self.frontends[name]
        if frontend.trivial:
            return self.recorded(frontend.source, key)
        if (file := self._files(name).get(key)) and file.exists():
            return read_audio(file).samples
        if not frontend.built_in or frontend.takes_context or (self._remade > _REMADE_SECONDS and not always):
            raise FarfieldError("its output is no longer in the work directory")
        from farfield.enhance.chain import PhasePrior, apply_frontend
        from farfield.stages.frontend.prior import PRIOR

        prior = None
        if frontend.trained:
            folder = Path(STAGES["prior"].folder)
            own = variant_behind(name, parse_variant(name).system, (path.name for path in folder.glob("*")))
            prior = PhasePrior.load(folder / (own or name) / PRIOR)
        samples = self.recorded(frontend.source, key)
        self._remade += 0 if always else samples.shape[1] / self.rate
        return apply_frontend(frontend, samples, self.rate, utterance=key, prior=prior)

    def clip(self, frontend: str, utterance: str) -> Clip:
        if not frontend:
            return _clip("channel 1", partial(self.recorded, "distant", utterance))
        return _clip(frontend, partial(self.enhanced, frontend, utterance, always=False))


def _clip(label: str, read: Callable[[], np.ndarray], length: int | None = None) -> Clip:
    try:
        return Clip(label, np.atleast_2d(read())[0, :length])
    except (FarfieldError, OSError) as error:
        return Clip(label, np.zeros(0, np.float32), str(error))


def _typical(utterances: list[ScoredUtterance]) -> str:
    """The utterance of median length in the hardest condition."""
    hardest = max(by_condition(utterances).values(), key=lambda own: pooled(own).wer)
    return sorted(hardest, key=lambda own: (len(own.reference), own.id))[len(hardest) // 2].id


def listening(
    result: SystemResult, frontends: Mapping[str, Frontend], rate: int, subset: str = "dev"
) -> Listening | None:
    """One utterance on which `result` is poor, before and after each front end."""
    audio, key = HeardAudio(subset, frontends, rate), _typical(result.sets[subset])
    if not (utterance := audio.utterances.get(key)):
        return None
    readers = {"Clean speech": partial(audio.recorded, "clean", key)} if utterance.clean else {}
    readers["Before: channel 1"] = partial(audio.recorded, "distant", key)
    readers |= {
        f"After {name}": partial(audio.enhanced, name, key) for name, own in frontends.items() if not own.trivial
    }
    clips = [_clip(label, read, LONGEST * rate) for label, read in readers.items()]
    return Listening(key, utterance.condition, " ".join(utterance.words), rate, clips)
