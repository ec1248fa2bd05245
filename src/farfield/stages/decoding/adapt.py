"""One shard to lattices with fMLLR: a rough pass, a transform, a full pass, a second transform, and rescoring."""

from pathlib import Path

from farfield.engines.options import Decoding
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.archive import matrix_shapes
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.recipe.passes import BasisFmllr, Fmllr
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.basis import BASIS
from farfield.stages.decoding.decode import LATTICES, chosen_model, report_missing
from farfield.stages.decoding.graph import GRAPH
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.supervision import weigh_silence
from farfield.stages.models.transforms import Transforms


def run(task: Task) -> None:
    engine, (folder, iteration), lang = task.engine, chosen_model(task), Lang(task.input("lang"))
    basis = task.input("basis", BASIS) if task.has("basis") else None
    settings, decoding = task.typed("adaptation", BasisFmllr if basis else Fmllr), task.typed("decoding", Decoding)
    model, graph = folder.gmm(iteration), task.input("graph", GRAPH)
    archives, rough = task.inputs("features", FEATURES), task.kept / LATTICES
    present = matrix_shapes(archives)
    groups = {own.id: own.id if basis else own.speaker for own in utterances_of(task) if own.id in present}

    def posteriors(lattices: Path, search: Decoding, beam: float | None) -> Posteriors:
        found, _ = engine.lattices.posteriors([lattices], search.acoustic_scale, beam=beam)
        return weigh_silence(found, model.transitions, lang, settings.silence_weight)

    task.say("decoding unadapted")
    features = folder.features(archives)
    engine.decoding.decode(folder.aligner or model, graph, features, settings.first_pass, rough)
    seen = posteriors(rough, settings.first_pass, None)
    steps = engine.adaptation.estimate(model, features, seen, groups, settings, basis, folder.aligner)
    transforms = Transforms.identity(groups, model.mixtures.dim).then(steps)

    task.say("decoding adapted")
    features = folder.features(archives, transforms)
    engine.decoding.decode(model, graph, features, decoding, rough)
    seen = posteriors(rough, decoding, settings.posterior_beam)
    transforms = transforms.then(engine.adaptation.estimate(model, features, seen, groups, settings, basis))

    engine.decoding.rescore(model, folder.features(archives, transforms), [rough], task.out / LATTICES)
    transforms.write(task.out)
    task.note("too short to adapt, so they keep the identity transform", transforms.unadapted())
    report_missing(task)
