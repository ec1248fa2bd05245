"""One utterance of dev before and after each front end, for the report."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from farfield.enhance.settings import Frontend
from farfield.errors import FarfieldError
from farfield.formats.audio import read_audio
from farfield.formats.datadir import Utterance, load_utterances
from farfield.formats.text import read_table
from farfield.jobs.registry import STAGES
from farfield.scoring.report.contents import Clip, Listening
from farfield.scoring.scored import SystemResult, pooled
from farfield.scoring.tables import by_condition
from farfield.stages.corpus.data import UTTERANCES
from farfield.stages.corpus.recordings import read_recording

LONGEST = 8
"""Seconds of each clip."""


def _typical(result: SystemResult) -> str:
    """The utterance of median length in this system's hardest condition."""
    hardest = max(by_condition(result.sets["dev"]).values(), key=lambda utterances: pooled(utterances).wer)
    return sorted(hardest, key=lambda own: (len(own.reference), own.id))[len(hardest) // 2].id


def _recorded(source: str, utterance: Utterance, rate: int) -> np.ndarray:
    return read_recording(utterance, source, rate)[0]


def _enhanced(name: str, frontend: Frontend, utterance: Utterance, rate: int) -> np.ndarray:
    """What the recogniser heard. If that has been deleted, a built-in front end makes it again."""
    for table in sorted(Path(STAGES["enhance"].folder, name, "dev").glob("*/wav.scp")):
        if (file := read_table(table).get(utterance.id)) and (table.parent / file).exists():
            return read_audio(table.parent / file).samples[0]
    if not frontend.built_in:
        raise FarfieldError("its output is no longer in the work directory")
    from farfield.enhance.chain import PhasePrior, apply_frontend
    from farfield.stages.frontend.prior import PRIOR

    prior = PhasePrior.load(Path(STAGES["prior"].folder, name, PRIOR)) if frontend.trained else None
    samples = read_recording(utterance, frontend.source, rate)
    return apply_frontend(frontend, samples, rate, utterance=utterance.id, prior=prior)


def listening(result: SystemResult, frontends: Mapping[str, Frontend], rate: int) -> Listening | None:
    """Audio that cannot be read any more gives a clip without samples, which says why."""
    path, key = Path(STAGES["data"].folder, "dev", UTTERANCES), _typical(result)
    utterance = next((own for own in load_utterances(path) if own.id == key), None) if path.exists() else None
    if utterance is None:
        return None
    readers = {"Clean speech": partial(_recorded, "clean")} if utterance.clean else {}
    readers["Before: channel 1"] = partial(_recorded, "distant")
    readers |= {f"After {name}": partial(_enhanced, name, frontend) for name, frontend in frontends.items()}
    clips = []
    for label, read in readers.items():
        try:
            clips.append(Clip(label, read(utterance, rate)[: LONGEST * rate]))
        except (FarfieldError, OSError) as error:
            clips.append(Clip(label, np.zeros(0, np.float32), str(error)))
    return Listening(utterance.id, utterance.condition, " ".join(utterance.words), rate, clips)
