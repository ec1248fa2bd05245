"""Viterbi training of monophones, triphones, LDA+MLLT and speaker-adapted GMMs: one schedule for all four."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfield.engines.inputs import Features, TrainingGraphs
from farfield.engines.protocol import Posteriors
from farfield.engines.recent import Recent
from farfield.formats.kaldi.archive import Alignments, read_integer_vectors, write_integer_vectors
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.stream import read_matrix, write_matrix
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree, read_tree, write_tree
from farfield.jobs.task import Task
from farfield.recipe.models import Lda, Mono, Sat, Tri
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder, describe_model
from farfield.stages.models.supervision import TrainingSet, posteriors_of, weigh_silence
from farfield.stages.models.transforms import Transforms
from farfield.stages.training import imported
from farfield.stages.training.checkpoint import Checkpoint, by_method

KINDS: dict[str, type[Mono | Tri | Lda | Sat]] = {"mono": Mono, "tri": Tri, "lda": Lda, "sat": Sat}
MIN_OCCUPANCY, FIRST_MIN_OCCUPANCY = 10.0, 3.0


@dataclass
class State:
    tree: Tree
    model: GmmModel
    alignments: Alignments
    features: Features
    transforms: Transforms | None = None


def boost_silence(model: GmmModel, phone: int, factor: float) -> GmmModel:
    if factor == 1:
        return model
    mixtures, transitions = model.mixtures, model.transitions
    silent = np.isin(mixtures.owners, transitions.pdf[transitions.phone == phone])
    factors = np.where(silent, factor, 1).astype(np.float32)
    boosted = replace(mixtures, weights=mixtures.weights * factors, gconsts=mixtures.gconsts + np.log(factors))
    return GmmModel(transitions, boosted)


class Training:
    def __init__(self, task: Task) -> None:
        self.task, self.engine, self.data = task, task.engine, TrainingSet(task)
        self.settings = KINDS[task.settings["kind"]].from_stored(task.settings["model"])
        self.data.require(self.data.transcripts, self.settings.alignment.max_lost)
        self.whole = self.data
        if isinstance(self.settings, Mono) and self.settings.shortest:
            self.data = self.whole.shortest(self.settings.shortest, task.kept / "shortest.ark")
        self.posteriors = Recent(1, posteriors_of)  # the same object until the next alignment, so engines can cache

    @cached_property
    def start(self) -> ModelFolder:
        return ModelFolder(self.task.input("start"))

    def input(self) -> Features:
        """The features before anything that this training estimates."""
        if isinstance(self.settings, Sat):
            return self.start.features(self.data.archives)
        if isinstance(self.settings, Lda):
            return Features(self.data.archives, splice=self.settings.splice)
        return Features(self.data.archives, deltas=self.settings.deltas)

    def speech_only(self, alignments: Alignments, transitions: Transitions) -> Posteriors:
        return weigh_silence(self.posteriors(alignments), transitions, self.data.lang, 0.0)

    def begin_flat(self) -> State:
        features = self.input()
        tree, model = self.engine.gmm.flat_start(self.data.lang, features)
        graphs = TrainingGraphs(self.data.lang, tree, model.transitions, self.data.transcripts)
        return State(tree, model, self.engine.alignment.spread(graphs, features), features)

    def begin_tied(self, settings: Tri | Lda | Sat) -> State:
        """Transform, tree and first model, all from the alignments of the starting model."""
        lang, old, alignments = self.data.lang, self.start.transitions, self.data.fitting(self.start.alignments)
        self.data.require(alignments, settings.alignment.max_lost)
        state = State(self.start.tree, self.start.gmm(), alignments, self.input())
        if isinstance(settings, Lda):
            projection = self.engine.transforms.lda(
                old, state.features, self.speech_only(alignments, old), settings.dim
            )
            state.features = replace(state.features, transform=projection)
        if isinstance(settings, Sat):
            self.update_fmllr(state, settings)
        seen = state.features
        if self.task.has("tree_features"):
            seen = self.start.features(self.task.inputs("tree_features", FEATURES))
        tree = self.engine.trees.build(lang, old, alignments, seen, settings.leaves)
        model = self.engine.trees.initial_model(lang, tree, old, alignments, state.features)
        converted = self.engine.alignment.convert(alignments, old, model.transitions, tree)
        return replace(state, tree=tree, model=model, alignments=converted)

    def resume(self, checkpoint: Checkpoint) -> State:
        tree, model = checkpoint.load("tree", read_tree), checkpoint.load("model", GmmModel.read)
        state = State(tree, model, checkpoint.load("alignments", read_integer_vectors), self.input())
        if "transform" in checkpoint:
            state.features = replace(state.features, transform=checkpoint.load("transform", read_matrix))
        if "transforms" in checkpoint and (own := checkpoint.load("transforms", lambda path: Transforms.read([path]))):
            state.transforms, state.features = own, replace(state.features, adaptation=own.by_utterance())
        return state

    def realign(self, state: State, graphs: TrainingGraphs) -> None:
        model = boost_silence(state.model, self.data.lang.optional_silence, self.settings.silence_boost)
        state.alignments = self.engine.alignment.align(model, graphs, state.features, self.settings.alignment)
        self.data.require(state.alignments, self.settings.alignment.max_lost)

    def update_mllt(self, state: State) -> None:
        posteriors = self.speech_only(state.alignments, state.model.transitions)
        rotation, state.model = self.engine.transforms.mllt(state.model, state.features, posteriors)
        state.features = replace(state.features, transform=rotation @ state.features.transform)

    def update_fmllr(self, state: State, settings: Sat) -> None:
        posteriors, speakers = self.speech_only(state.alignments, state.model.transitions), self.data.speakers
        steps = self.engine.adaptation.estimate(state.model, state.features, posteriors, speakers, settings.adaptation)
        state.transforms = (state.transforms or Transforms.identity(speakers, state.model.mixtures.dim)).then(steps)
        state.features = replace(state.features, adaptation=state.transforms.by_utterance())

    def gaussians_after(self, iteration: int, pdfs: int) -> int:
        """From one for each pdf, in equal steps. A split in the last iteration would never be trained."""
        steps = max(1, min(self.settings.growth_iterations, self.settings.iterations - 1))
        return pdfs + max(0, self.settings.gaussians - pdfs) * min(iteration, steps) // steps

    def iterate(self, state: State, checkpoint: Checkpoint) -> None:
        settings, engine = self.settings, self.engine
        graphs = TrainingGraphs(self.data.lang, state.tree, state.model.transitions, self.data.transcripts)
        first = 0 if isinstance(settings, Mono) else 1  # iteration 0 learns from the equal alignment
        for step in range(checkpoint.done + 1, settings.iterations + 1):
            iteration = step - 1 + first
            if iteration in settings.realign:
                self.realign(state, graphs)
            if isinstance(settings, Lda) and iteration in settings.mllt:
                self.update_mllt(state)
            if isinstance(settings, Sat) and iteration in settings.fmllr:
                self.update_fmllr(state, settings)
            stats = engine.gmm.accumulate(state.model, state.features, self.posteriors(state.alignments))
            target = self.gaussians_after(iteration, state.model.transitions.num_pdfs) * (step < settings.iterations)
            occupancy = MIN_OCCUPANCY if iteration else FIRST_MIN_OCCUPANCY
            state.model = engine.gmm.update(state.model, stats, target, settings.power, occupancy)
            row = {
                "log_likelihood": stats.log_likelihood / stats.frames,
                "gaussians": len(state.model.mixtures.weights),
            }
            checkpoint.save(
                row,
                tree=(state.tree, write_tree),
                model=(state.model, by_method),
                alignments=(state.alignments, lambda path, own: write_integer_vectors(path, own.items())),
                transform=(state.features.transform, write_matrix),
                transforms=(state.transforms, by_method),
            )
            self.task.progress(f"iteration {step} of {settings.iterations}, {row['log_likelihood']:.3f} per frame")
        if self.data is not self.whole:
            self.data = self.whole
            state.features, graphs = self.input(), replace(graphs, transcripts=self.whole.transcripts)
        self.realign(state, graphs)

    def alignment_model(self, state: State) -> GmmModel:
        """The same Gaussians on unadapted speech, for the first pass. None may be dropped."""
        unadapted = replace(state.features, adaptation=None)
        stats = self.engine.gmm.accumulate(state.model, state.features, self.posteriors(state.alignments), unadapted)
        model = self.engine.gmm.update(state.model, stats.smoothed(state.model.mixtures, 1.0), 0, 0.0, 0.0)
        assert np.array_equal(model.mixtures.offsets, state.model.mixtures.offsets)
        return model


def run(task: Task) -> None:
    if "exp" in task.settings:
        imported.run(task)
        return
    training, checkpoint = Training(task), Checkpoint(task.kept)
    settings = training.settings
    if lacking := task.settings.get("lacking"):
        how = "starts flat on" if lacking == "clean" else "skips that step on its way to"
        task.note(f"train has no {lacking}.scp, so training {how} wav.scp")
    if checkpoint.done:
        task.say(f"resuming after iteration {checkpoint.done}")
        state = training.resume(checkpoint)
    else:
        state = training.begin_flat() if isinstance(settings, Mono) else training.begin_tied(settings)
        training.data.require(state.alignments, settings.alignment.max_lost)
    training.iterate(state, checkpoint)
    training.data.report(state.alignments)
    state.model.write(task.out / "final.mdl")
    write_tree(task.out / "tree", state.tree)
    write_integer_vectors(task.out / "ali.ark", state.alignments.items())
    describe_model(task.out, "gmm", state.features, checkpoint.curve)
    if state.transforms:
        state.transforms.write(task.out)
        training.alignment_model(state).write(task.out / "final.alimdl")
        task.note("training speakers with too little speech to adapt", state.transforms.unadapted())
