"""A model from a Kaldi directory. It aligns the training speech, so that whatever follows a trained model can."""

import shutil
from dataclasses import replace
from pathlib import Path

from farfield.engines.inputs import AcousticModel, Features, TrainingGraphs
from farfield.engines.options import Adapting, Aligning
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.archive import Alignments, write_integer_vectors
from farfield.formats.kaldi.exp_dir import MODEL_FILES, ExpDir
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.sgmm import SgmmModel, write_vectors
from farfield.formats.kaldi.tree import read_tree
from farfield.jobs.task import Task
from farfield.stages.models.model_folder import SPEAKER_VECTORS, describe_model, read_model
from farfield.stages.models.speaker_vectors import FIRST_PASS_MODEL, with_new_vectors
from farfield.stages.models.supervision import TrainingSet, posteriors_of, weigh_silence
from farfield.stages.models.transforms import Transforms
from farfield.stages.training.sgmm import MIN_SPEAKER_FRAMES

ROUNDS = 2
"""Of estimating the training speakers' transforms or vectors, and aligning again."""


def run(task: Task) -> None:
    exp, data = ExpDir(Path(task.settings["exp"]), task.settings["family"]), TrainingSet(task)
    exp.check_phones(data.lang)
    for name in MODEL_FILES:
        if (exp.folder / name).exists():
            shutil.copyfile(exp.folder / name, task.out / name)
    model, options = exp.model, task.typed("alignment", Aligning)
    graphs = TrainingGraphs(data.lang, read_tree(exp.folder / "tree"), model.transitions, data.transcripts)

    def align(aligner: AcousticModel, features: Features) -> Alignments:
        alignments = task.engine.alignment.align(aligner, graphs, features, options)
        data.require(alignments, options.max_lost)
        return alignments

    def speech_only(alignments: Alignments) -> Posteriors:
        return weigh_silence(posteriors_of(alignments), model.transitions, data.lang, 0.0)

    transforms = Transforms.read(task.inputs("start"))
    adaptation = transforms.by_utterance() if transforms else None
    features = Features(data.archives, exp.deltas, exp.splice, exp.transform, adaptation)
    first = read_model(exp.family, path) if (path := exp.folder / FIRST_PASS_MODEL).exists() else None
    has_vectors = isinstance(model, SgmmModel) and model.speaker_dim > 0
    if isinstance(model, SgmmModel) and model.speaker_weight_projections is not None and task.engine.name != "kaldi":
        task.note("only Kaldi has speaker vectors for an SGMM with speaker-dependent weights, so it runs without them")
        has_vectors = False
        (first or model).write(task.out / "final.mdl")
    alignments = align(first or model, features)
    for number in range(ROUNDS):
        if isinstance(model, GmmModel) and "adaptation" in task.settings:
            settings, seen = task.typed("adaptation", Adapting), speech_only(alignments)
            aligner = first if isinstance(first, GmmModel) and not number else None
            steps = task.engine.adaptation.estimate(model, features, seen, data.speakers, settings, None, aligner)
            transforms = (transforms or Transforms.identity(data.speakers, exp.dim)).then(steps)
            features = replace(features, adaptation=transforms.by_utterance())
        elif isinstance(model, SgmmModel) and has_vectors:
            seen = speech_only(alignments)
            features = with_new_vectors(task.engine, model, features, seen, data.speakers, MIN_SPEAKER_FRAMES)
        else:
            break
        alignments = align(model, features)
    data.report(alignments)
    write_integer_vectors(task.out / "ali.ark", alignments.items())
    describe_model(task.out, exp.family, features, [])
    if transforms:
        transforms.write(task.out)
    if features.speaker_vectors:
        write_vectors(task.out / SPEAKER_VECTORS, features.speaker_vectors)
