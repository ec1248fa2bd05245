"""Single-pass retraining from MFCC to mel spectra. Each model file is named after the speech that was aligned."""

from farfield.formats.kaldi.archive import read_matrices
from farfield.jobs.task import Task
from farfield.stages.corpus.data import utterances_of
from farfield.stages.frontend.features import FEATURES
from farfield.stages.wholeword.word_models import MODELS
from farfield.stages.wholeword.word_speech import alignable, speech_of
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.training import retrain


def run(task: Task) -> None:
    utterances, spectra = utterances_of(task), dict(read_matrices(task.input("melspec", FEATURES)))
    sources = zip(
        task.settings["occupancies"], task.inputs("models", MODELS), task.inputs("mfcc", FEATURES), strict=True
    )
    for name, path, cepstra in sources:
        models = WordModels.load(path)
        speech = alignable(speech_of(utterances, cepstra), models.topology)
        retrain(models, list(speech.values()), [spectra[key] for key in speech], task.threads).save(
            task.out / f"{name}.npz"
        )
