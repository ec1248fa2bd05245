"""Viterbi training of a subspace GMM (Povey et al., 2011): a UBM, a tree, and then the schedule of updates."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from farfield.engines.inputs import Features, TrainingGraphs
from farfield.engines.subspace_protocol import Step
from farfield.errors import FarfieldError
from farfield.formats.kaldi.archive import Alignments, read_integer_vectors, write_integer_vectors
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.sgmm import SgmmModel, read_vectors, write_vectors
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree, read_tree, write_tree
from farfield.jobs.task import Task
from farfield.recipe.subspace import Sgmm
from farfield.stages.models import transforms
from farfield.stages.models.model_folder import SPEAKER_VECTORS, ModelFolder, describe_model
from farfield.stages.models.speaker_vectors import FIRST_PASS_MODEL, with_new_vectors
from farfield.stages.models.supervision import TrainingSet, posteriors_of, weigh_silence
from farfield.stages.training.checkpoint import Checkpoint, by_method

SILENCE_WEIGHT = 0.01
MIN_SPEAKER_FRAMES = 100.0
MIN_FRAMES_PER_GAUSSIAN = 1000


@dataclass
class State:
    tree: Tree
    model: SgmmModel
    alignments: Alignments
    features: Features


def pdfs_of(alignments: Alignments, transitions: Transitions) -> np.ndarray:
    """Of all frames, in the order of the utterances' ids."""
    return np.concatenate([transitions.pdf[alignments[key]] for key in sorted(alignments)])


def groups_of(fine: np.ndarray, coarse: np.ndarray, pdfs: int) -> np.ndarray:
    """From the frames' leaves in two trees: each fine leaf joins the coarse leaf that has most of its frames."""
    width = int(coarse.max()) + 1
    pairs, counts = np.unique(fine.astype(np.int64) * width + coarse, return_counts=True)
    homes = np.arange(width, width + pdfs)  # a leaf without frames stays alone
    for pair in pairs[np.argsort(counts, kind="stable")].tolist():
        homes[pair // width] = pair % width
    return np.unique(homes, return_inverse=True)[1].astype(np.int32)


def even_sample(lengths: Mapping[str, int], frames: float, turn: int) -> list[str]:
    """Every so many of the utterances, so that they have about these frames or more. Each turn takes the next ones."""
    stride = max(1, min(int(sum(lengths.values()) // frames), len(lengths)))
    return sorted(lengths)[turn % stride :: stride]


def plan_step(settings: Sgmm, iteration: int, model: SgmmModel, has_vectors: bool) -> Step:
    """M and N take turns, since each would explain the same residual. Nothing new comes in the last iteration."""
    speakers_turn, last = has_vectors and iteration % 2 == 1, iteration == settings.iterations
    pdfs, steps = len(model.groups), max(1, min(settings.growth_iterations, settings.iterations - 1))
    widen = iteration in settings.widen and not last
    return Step(
        mean_projections=iteration >= settings.projections_from and not speakers_turn,
        speaker_projections=speakers_turn,
        substates=pdfs + max(0, settings.substates - pdfs) * iteration // steps if iteration <= steps - last else 0,
        power=settings.power,
        phone_dim=(settings.phone_dim or 0) * widen,
        speaker_dim=(settings.speaker_dim or 0) * widen,
    )


class Training:
    def __init__(self, task: Task) -> None:
        self.task, self.engine, self.data = task, task.engine, TrainingSet(task)
        self.settings, self.start = task.typed("model", Sgmm), ModelFolder(task.input("start"))
        self.input = self.start.hybrid_input(self.data.archives, self.settings.input)

    def grow_tree(self, alignments: Alignments, leaves: int) -> tuple[Tree, Transitions, Alignments]:
        """From the starting model's alignments, which come back converted."""
        lang, old = self.data.lang, self.start.transitions
        tree = self.engine.trees.build(lang, old, alignments, self.input, leaves)
        transitions = Transitions.of_tree(tree, lang.topology)
        return tree, transitions, self.engine.alignment.convert(alignments, old, transitions, tree)

    def train_ubm(self, alignments: Alignments) -> FullGmm:
        """From the Gaussians of the starting model, or on other features from one Gaussian for each of its states."""
        settings, start = self.settings, self.start
        if settings.input in ("adapted", "lda"):
            gmm = start.aligner if settings.input == "lda" and start.aligner else start.gmm()
        else:
            gmm = self.engine.trees.initial_model(self.data.lang, start.tree, start.transitions, alignments, self.input)
        occupancies = np.bincount(pdfs_of(alignments, start.transitions), minlength=start.transitions.num_pdfs)
        affordable = max(2, int(occupancies.sum()) // MIN_FRAMES_PER_GAUSSIAN)
        ubm = self.engine.subspace.cluster(gmm, occupancies, min(settings.gaussians, affordable))
        frames = math.inf if settings.ubm_frames is None else settings.ubm_frames * settings.gaussians
        for iteration in range(1, settings.ubm_iterations + 1):
            ubm = self.engine.subspace.refine(ubm, self.input, even_sample(self.data.lengths, frames, iteration))
            self.task.progress(f"UBM iteration {iteration} of {settings.ubm_iterations}")
        if len(ubm.weights) < settings.gaussians:
            self.task.note(f"the speech suffices for {len(ubm.weights)} of the UBM's {settings.gaussians} Gaussians")
        return ubm

    def begin(self) -> State:
        settings, given = self.settings, self.data.fitting(self.start.alignments)
        self.data.require(given, settings.alignment.max_lost)
        ubm = self.train_ubm(given)
        tree, transitions, alignments = self.grow_tree(given, settings.leaves)
        groups = np.arange(transitions.num_pdfs, dtype=np.int32)
        if settings.leaves_per_group > 1:
            _, coarse, converted = self.grow_tree(given, max(1, len(groups) // settings.leaves_per_group))
            groups = groups_of(pdfs_of(alignments, transitions), pdfs_of(converted, coarse), len(groups))
        dim = ubm.linear.shape[1]
        phone_dim = min(settings.phone_dim or dim + 1, dim + 1)
        speaker_dim = dim if settings.speaker_dim is None else min(settings.speaker_dim, dim)
        model = self.engine.subspace.initial_model(self.data.lang, tree, groups, ubm, phone_dim, speaker_dim)
        return State(tree, model, alignments, self.input)

    def resume(self, checkpoint: Checkpoint) -> State:
        tree, model = checkpoint.load("tree", read_tree), checkpoint.load("model", SgmmModel.read)
        vectors = checkpoint.load("vectors", read_vectors) if "vectors" in checkpoint else None
        features = replace(self.input, speaker_vectors=vectors)
        return State(tree, model, checkpoint.load("alignments", read_integer_vectors), features)

    def realign(self, state: State, graphs: TrainingGraphs) -> None:
        state.alignments = self.engine.alignment.align(state.model, graphs, state.features, self.settings.alignment)
        self.data.require(state.alignments, self.settings.alignment.max_lost)

    def update_speakers(self, state: State) -> None:
        weights = weigh_silence(
            posteriors_of(state.alignments), state.model.transitions, self.data.lang, SILENCE_WEIGHT
        )
        state.features = with_new_vectors(
            self.engine, state.model, state.features, weights, self.data.speakers, MIN_SPEAKER_FRAMES
        )

    def updated(self, state: State, iteration: int) -> tuple[SgmmModel, float]:
        """The next model, and the log likelihood per frame of the present one."""
        step = plan_step(self.settings, iteration, state.model, bool(state.features.speaker_vectors))
        posteriors = posteriors_of(state.alignments)
        with suppress(np.linalg.LinAlgError):  # how NumPy meets a matrix that is not finite
            model, log_likelihood = self.engine.subspace.update(state.model, state.features, posteriors, step)
            if math.isfinite(log_likelihood) and model.is_finite():
                return model, log_likelihood
        raise diverged(self.task, iteration, f"model.{iteration - 1}", "fewer `gaussians` or `substates`")

    def iterate(self, state: State, checkpoint: Checkpoint) -> None:
        settings = self.settings
        graphs = TrainingGraphs(self.data.lang, state.tree, state.model.transitions, self.data.transcripts)
        for iteration in range(checkpoint.done + 1, settings.iterations + 1):
            if iteration in settings.realign:
                self.realign(state, graphs)
            if iteration in settings.estimate_speakers and state.model.speaker_dim:
                self.update_speakers(state)
            state.model, log_likelihood = self.updated(state, iteration)
            checkpoint.save(
                {"log_likelihood": log_likelihood, "substates": len(state.model.vectors)},
                tree=(state.tree, write_tree),
                model=(state.model, by_method),
                alignments=(state.alignments, lambda path, own: write_integer_vectors(path, own.items())),
                vectors=(state.features.speaker_vectors, write_vectors),
            )
            self.task.progress(f"iteration {iteration} of {settings.iterations}, {log_likelihood:.3f} per frame")
        self.realign(state, graphs)

    def alignment_model(self, state: State) -> SgmmModel:
        """The model retrained without speaker vectors, for the search that comes before any are known."""
        model, posteriors = state.model, posteriors_of(state.alignments)
        for _ in range(self.settings.first_pass_iterations):
            model, _ = self.engine.subspace.update(model, self.input, posteriors, Step(mean_projections=True))
        return replace(model, transitions=state.model.transitions)


def diverged(task: Task, iteration: int, last_good: str, remedy: str) -> FarfieldError:
    """`last_good` is the name of a file among those that the job keeps."""
    kept = f" The last good model is {(task.kept / last_good).absolute()}." if iteration > 1 else ""
    return FarfieldError(
        f"{task.name}: iteration {iteration} gave an objective or a model that is not finite.{kept} "
        f"Check the features for infinite values, or try {remedy}."
    )


def run(task: Task) -> None:
    training, checkpoint = Training(task), Checkpoint(task.kept)
    if checkpoint.done:
        task.say(f"resuming after iteration {checkpoint.done}")
    state = training.resume(checkpoint) if checkpoint.done else training.begin()
    training.iterate(state, checkpoint)
    training.data.report(state.alignments)
    state.model.write(task.out / "final.mdl")
    write_tree(task.out / "tree", state.tree)
    write_integer_vectors(task.out / "ali.ark", state.alignments.items())
    describe_model(task.out, "sgmm", state.features, checkpoint.curve)
    if state.features.speaker_vectors:
        write_vectors(task.out / SPEAKER_VECTORS, state.features.speaker_vectors)
        training.alignment_model(state).write(task.out / FIRST_PASS_MODEL)
    if state.features.adaptation:
        training.start.hand_on(task.out, *transforms.FILES)
