"""The words of the user's own recogniser: from its function or program, or from a finished file."""

from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.ctm import write_ctm
from farfield.jobs.task import Task
from farfield.pretrained import user
from farfield.pretrained.settings import RecogniserSettings
from farfield.stages.corpus.data import utterances_of
from farfield.stages.pretrained.speech import WORDS, Speech


def run_code(task: Task) -> None:
    """One utterance at a time, since the user's code need not be thread-safe."""
    settings, speech, rate = task.typed("recogniser", RecogniserSettings), Speech(task), task.settings["rate"]
    keys = task.counting(speech.utterances, len(speech.utterances))
    write_ctm(task.out / WORDS, {key: user.recognise(settings, speech.read(key, rate), rate, key) for key in keys})


def read_given(task: Task) -> None:
    path, utterances = Path(task.settings["hypotheses"]), {own.id: own for own in utterances_of(task)}
    given = user.read_hypotheses(path, {key: own.audio.info().seconds for key, own in utterances.items()})
    if given and not given.keys() & utterances.keys():
        raise InputError(
            f"{path} has no utterance of this set: it has {some(sorted(given), 3)}, and the set has "
            f"{some(utterances, 3)}. Begin each line with the id of its utterance."
        )
    task.note(f"not in the set, so left out of {path.name}", sorted(given.keys() - utterances.keys()))
    task.note(f"not in {path.name}, so scored as deletions", sorted(utterances.keys() - given.keys()))
    write_ctm(task.out / WORDS, {key: words for key, words in given.items() if key in utterances})
