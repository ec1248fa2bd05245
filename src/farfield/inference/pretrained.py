"""A pretrained recogniser, or the user's own, on new speech."""

from farfield.errors import InputError
from farfield.formats.ctm import Ctm, read_ctm
from farfield.inference.finished import Record
from farfield.inference.replay import Replay
from farfield.jobs.registry import STAGES
from farfield.scoring.normalised_results import normaliser_of
from farfield.stages.evaluation.outcome import read_result
from farfield.stages.pretrained.score import lattice_weights, lattice_words
from farfield.stages.pretrained.speech import WORDS


def transcribe(replay: Replay, system: Record) -> Ctm:
    """Its words are normalised as those of its table were."""
    result, subset = read_result(system.folder), system.sample_set
    if system.has(f"{subset}_words"):
        words = system.input(f"{subset}_words")
        if not STAGES[words.stage].per_utterance:
            raise InputError(f"{system.name} is a folder of finished hypotheses, so it cannot transcribe new audio.")
        heard = read_ctm(replay.output(words) / WORDS)
    else:
        lattices = replay.output(system.input(f"{subset}_lattices"))
        heard = lattice_words([lattices], lattice_weights(result), system.settings.get("pass") == "mbr")
    return normaliser_of(result).ctm(heard)
