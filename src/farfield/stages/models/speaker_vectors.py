"""The speaker vectors of a subspace GMM: their estimate, and decoding that finds them from its own lattices."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from farfield.engines.engine import Engine
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.options import Decoding
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.archive import matrix_shapes
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.sgmm import SgmmModel, write_vectors
from farfield.jobs.task import Task
from farfield.recipe.subspace import SpeakerVectors
from farfield.stages.corpus.data import utterances_of
from farfield.stages.models.model_folder import SPEAKER_VECTORS
from farfield.stages.models.supervision import weigh_silence

FIRST_PASS_MODEL = "final.alimdl"


def search_model(task: Task, model: AcousticModel) -> AcousticModel:
    """A model that was trained behind speaker vectors does badly without them, so another searches for it."""
    path = task.input("model", FIRST_PASS_MODEL)
    return SgmmModel.read(path) if "speaker_vectors" in task.settings and path.exists() else model


def narrowed(task: Task, model: AcousticModel) -> AcousticModel:
    """The model for a search, in which an SGMM may score each frame with fewer Gaussians."""
    return model.narrowed(task.settings.get("selected")) if isinstance(model, SgmmModel) else model


def with_new_vectors(
    engine: Engine,
    model: SgmmModel,
    features: Features,
    posteriors: Posteriors,
    groups: Mapping[str, str],
    min_frames: float,
) -> Features:
    found = engine.subspace.speaker_vectors(model, features, posteriors, groups, min_frames)
    return replace(features, speaker_vectors={key: found[group] for key, group in groups.items() if group in found})


def adapt_lattices(task: Task, model: AcousticModel, features: Features, lattices: Path) -> None:
    """Estimate vectors from the lattices and rescore these in place, in turns. The vectors join the job's output."""
    assert isinstance(model, SgmmModel)
    engine, settings, lang = task.engine, task.typed("speaker_vectors", SpeakerVectors), Lang(task.input("lang"))
    if not (settings.iterations and task.input("model", SPEAKER_VECTORS).exists()):
        return
    present, by_speaker = matrix_shapes(features.archives), task.settings["vector_per"] == "speaker"
    groups = {own.id: own.speaker if by_speaker else own.id for own in utterances_of(task) if own.id in present}
    scale, before = task.typed("decoding", Decoding).acoustic_scale, task.kept / lattices.name
    task.say("estimating speaker vectors")
    for _ in range(settings.iterations):
        found, _ = engine.lattices.posteriors([lattices], scale, beam=settings.posterior_beam)
        weights = weigh_silence(found, model.transitions, lang, settings.silence_weight)
        features = with_new_vectors(engine, model, features, weights, groups, settings.min_frames)
        engine.decoding.rescore(model, features, [lattices.replace(before)], lattices)
    vectors = features.speaker_vectors or {}
    write_vectors(task.out / SPEAKER_VECTORS, vectors)
    lacking = dict.fromkeys(group for key, group in groups.items() if key not in vectors)
    task.note("too short for a speaker vector, so they keep the zero vector", list(lacking))
