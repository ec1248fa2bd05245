"""Viterbi training of a subspace GMM (Povey et al., 2011): a UBM, a tree, and then the schedule of updates."""

import math
from collections.abc import Iterable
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
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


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


def even_sample(keys: Iterable[str], share: float) -> list[str]:
    """About this share of the utterances, spread evenly by the golden ratio. A larger sample holds each smaller one."""
    return [key for number, key in enumerate(sorted(keys)) if number * GOLDEN_RATIO % 1 < share]


def share_of(settings: Sgmm, iteration: int, frames: int) -> float:
    """The share of these frames that an iteration trains on."""
    sampled = settings.iterations - settings.full_iterations
    if settings.sample_frames is None or iteration > sampled:
        return 1.0
    return float(min(1, settings.sample_frames / frames) ** (1 - (iteration - 1) / sampled))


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
        self.frames = max(1, sum(self.data.lengths.values()))

    def sample(self, alignments: Alignments, share: float) -> Alignments:
        chosen = set(even_sample(self.data.transcripts, share))
        return {key: ids for key, ids in alignments.items() if key in chosen} or alignments

    def share_until(self, repeats: Iterable[int], iteration: int) -> float:
        """The largest share that training reaches before a step of this iteration is repeated."""
        last = min((own - 1 for own in repeats if own > iteration), default=self.settings.iterations)
        return share_of(self.settings, last, self.frames)

    def scoring(self, model: SgmmModel, iteration: int | None) -> SgmmModel:
        """The model as this iteration scores with it."""
        early = iteration is not None and share_of(self.settings, iteration, self.frames) < 1
        return model.narrowed(self.settings.sample_selected) if early else model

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
        share = 1 if settings.ubm_frames is None else settings.ubm_frames * settings.gaussians / self.frames
        keys = even_sample(self.data.transcripts, share) if share < 1 else None
        for iteration in range(1, settings.ubm_iterations + 1):
            ubm = self.engine.subspace.refine(ubm, self.input, keys)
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

    def realign(self, state: State, graphs: TrainingGraphs, iteration: int | None = None) -> None:
        """Within an iteration, only those utterances that training needs before the next alignment."""
        share = 1 if iteration is None else self.share_until(self.settings.realign, iteration)
        if share < 1:
            graphs = replace(
                graphs, transcripts={key: graphs.transcripts[key] for key in even_sample(graphs.transcripts, share)}
            )
        found = self.engine.alignment.align(
            self.scoring(state.model, iteration), graphs, state.features, self.settings.alignment
        )
        state.alignments = {key: ids for key, ids in state.alignments.items() if key not in graphs.transcripts} | found
        self.data.require(state.alignments, self.settings.alignment.max_lost)

    def update_speakers(self, state: State, iteration: int | None = None) -> None:
        share = 1 if iteration is None else self.share_until(self.settings.estimate_speakers, iteration)
        posteriors, model = posteriors_of(self.sample(state.alignments, share)), self.scoring(state.model, iteration)
        weights = weigh_silence(posteriors, model.transitions, self.data.lang, SILENCE_WEIGHT)
        state.features = with_new_vectors(
            self.engine, model, state.features, weights, self.data.speakers, MIN_SPEAKER_FRAMES
        )

    def updated(self, state: State, iteration: int) -> tuple[SgmmModel, float]:
        """The next model, and the log likelihood per frame of the present one."""
        step = plan_step(self.settings, iteration, state.model, bool(state.features.speaker_vectors))
        posteriors = posteriors_of(self.sample(state.alignments, share_of(self.settings, iteration, self.frames)))
        with suppress(np.linalg.LinAlgError):  # how NumPy meets a matrix that is not finite
            model, log_likelihood = self.engine.subspace.update(
                self.scoring(state.model, iteration), state.features, posteriors, step
            )
            if math.isfinite(log_likelihood) and model.is_finite():
                return model.narrowed(None), log_likelihood
        raise diverged(self.task, iteration, f"model.{iteration - 1}", "fewer `gaussians` or `substates`")

    def iterate(self, state: State, checkpoint: Checkpoint) -> None:
        settings = self.settings
        graphs = TrainingGraphs(self.data.lang, state.tree, state.model.transitions, self.data.transcripts)
        for iteration in range(checkpoint.done + 1, settings.iterations + 1):
            if iteration in settings.realign:
                self.realign(state, graphs, iteration)
            if iteration in settings.estimate_speakers and state.model.speaker_dim:
                self.update_speakers(state, iteration)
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
        """The model retrained without speaker vectors, for the search that comes before any are known.

        Where training began on a sample, so does this, and each round doubles it.
        """
        model, least = state.model, share_of(self.settings, 1, self.frames)
        for remaining in reversed(range(self.settings.first_pass_iterations)):
            posteriors = posteriors_of(self.sample(state.alignments, max(least, 0.5**remaining)))
            model, _ = self.engine.subspace.update(
                self.scoring(model, 1), self.input, posteriors, Step(mean_projections=True)
            )
        return replace(model, transitions=state.model.transitions, selected=None)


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
