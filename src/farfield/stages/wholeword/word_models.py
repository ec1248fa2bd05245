"""Whole-word models of cepstra, for the words of the training text."""

from farfield.errors import InputError, some
from farfield.formats.atomic import write_text
from farfield.jobs.task import Task
from farfield.scoring.tables import csv_text
from farfield.stages.corpus.data import utterances_of
from farfield.stages.frontend.features import FEATURES
from farfield.stages.wholeword.word_speech import Speech, speech_of, too_short
from farfield.wordhmm.settings import Training
from farfield.wordhmm.training import train

MODELS = "models.npz"


def _usable(task: Task, settings: Training) -> Speech:
    utterances = utterances_of(task)
    speech = speech_of(utterances, task.input("features", FEATURES))
    short = too_short(speech, settings.word_states, settings.silence_states)
    for key in short:
        del speech[key]
    lost = [own.id for own in utterances if own.id not in speech]
    rule = f"shorter than their word models, which take {settings.word_states} frames for each word"
    if not speech or len(lost) > settings.max_lost * len(utterances):
        raise InputError(
            f"{len(lost)} of {len(utterances)} training utterances are silent or {rule}: {some(lost)}. "
            "Check their transcripts, lower wordhmm.training.word_states, or raise wordhmm.training.max_lost."
        )
    task.note(f"left out of training, since they are {rule}", short)
    if not 0 < (count := len({word for own in speech.values() for word in own.words})) <= settings.max_words:
        raise InputError(
            f"the training text has {count} different words, and whole-word models take 1 to {settings.max_words}. "
            "Use a corpus with a small vocabulary, or raise wordhmm.training.max_words."
        )
    return speech


def run(task: Task) -> None:
    settings, curve = task.typed("training", Training), list[tuple[int, int, str]]()

    def report(gaussians: int, log_likelihood: float) -> None:
        curve.append((len(curve) + 1, gaussians, f"{log_likelihood:.4f}"))
        task.progress(f"iteration {len(curve)}: log likelihood {log_likelihood:.3f} per frame")

    speech = list(_usable(task, settings).values())
    train(speech, settings, task.settings["gaussians"], task.threads, report).save(task.out / MODELS)
    write_text(task.out / "curve.csv", csv_text([("iteration", "gaussians", "log_likelihood"), *curve]))
