"""The basis in which one model's per-utterance transforms are sought."""

from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.supervision import posteriors_of, weigh_silence

BASIS = "fmllr.basis"


def run(task: Task) -> None:
    folder, lang = ModelFolder(task.input("model")), Lang(task.input("lang"))
    weighed = weigh_silence(posteriors_of(folder.alignments), folder.transitions, lang, task.settings["silence_weight"])
    unadapted = folder.features(task.inputs("features", FEATURES))
    task.engine.adaptation.train_basis(folder.gmm(), unadapted, weighed, folder.aligner, task.out / BASIS)
