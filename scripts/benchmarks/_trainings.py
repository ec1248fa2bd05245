"""Each step of a training once, with the finished model, and how often the training's schedule takes that step.

A training that started afresh on a sample would stay far smaller than the real one.
"""

import math
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from benchmarks._clock import Clock
from benchmarks._samples import Sample

from farfield.engines.inputs import Features, TrainingGraphs
from farfield.engines.kaldi import transforms as kaldi_transforms
from farfield.engines.protocol import Posteriors
from farfield.engines.subspace_protocol import Step
from farfield.formats.kaldi.archive import Alignments
from farfield.jobs.task import Task
from farfield.recipe.models import Lda, Mono, Sat
from farfield.recipe.networks import Dnn, Version
from farfield.recipe.subspace import Sgmm
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.supervision import TrainingSet, posteriors_of, weigh_silence
from farfield.stages.training.checkpoint import Checkpoint
from farfield.stages.training.device import choose_device
from farfield.stages.training.dnn import DnnSchedule
from farfield.stages.training.examples import ExampleSampler
from farfield.stages.training.gmm import KINDS, MIN_OCCUPANCY
from farfield.stages.training.kfac import KfacSchedule
from farfield.stages.training.sgmm import MIN_SPEAKER_FRAMES
from farfield.stages.training.topologies import with_first_layers, without_layers


class Steps:
    """`task` is the finished job. Every step gets a model that the engine has not seen, as it does in training."""

    def __init__(self, task: Task, clock: Clock) -> None:
        self.task, self.clock, self.data = task, clock, TrainingSet(task)
        self.folder = ModelFolder(Path(task.job["finished"]))
        self.start = ModelFolder(task.input("start")) if task.has("start") else self.folder

    def run(self, task: Task, sample: Sample, with_fixed_steps: bool) -> None:
        """On the engine of `task`. A fixed step is not extrapolated, so it is needed on one sample only."""
        self.task, self.engine, self.with_fixed_steps = task, task.engine, with_fixed_steps
        self.features = self.folder.training_features([sample.folder / FEATURES])
        self.keys = [key for key in self.data.transcripts if key in sample.keys]
        self.alignments = self.of_sample(self.folder.alignments)
        per_speaker = -(-len(self.data.speakers) // len(set(self.data.speakers.values())))
        self.speakers = {key: f"s{place // per_speaker:05}" for place, key in enumerate(self.keys)}
        # Kaldi's MLLT thins the posteriors of a large corpus, and must thin those of its sample as much.
        with mock.patch.object(
            kaldi_transforms, "MLLT_SAMPLES", math.ceil(kaldi_transforms.MLLT_SAMPLES * sample.share)
        ):
            getattr(self, task.job["stage"])()

    def of_sample(self, alignments: Alignments) -> Alignments:
        return self.data.fitting({key: alignments[key] for key in self.keys if key in alignments})

    def speech_only(self) -> Posteriors:
        return weigh_silence(posteriors_of(self.alignments), self.folder.transitions, self.data.lang, 0.0)

    def align(self, settings: Mono | Sgmm | Dnn, later: int, share: float = 1) -> None:
        transcripts = {key: self.data.transcripts[key] for key in self.keys}
        graphs = TrainingGraphs(self.data.lang, self.folder.tree, self.folder.transitions, transcripts)
        steps = [("first alignment, with graphs and features", 1, 1), ("later alignment", later, later * share)]
        for name, calls, passes in steps[: 1 + bool(later)]:
            model = self.folder.model()
            with self.clock.step(name, calls, passes):
                self.engine.alignment.align(model, graphs, self.features, settings.alignment)

    def tree(self, leaves: int, calls: int = 1) -> None:
        """Its cost grows far more slowly than the speech, so it counts as it is on the sample."""
        if self.with_fixed_steps:
            old, alignments = self.start.transitions, self.of_sample(self.start.alignments)
            with self.clock.step("tree", calls, 0):
                self.engine.trees.build(self.data.lang, old, alignments, self.features, leaves)

    def gmm(self) -> None:
        settings = KINDS[self.task.settings["kind"]].from_stored(self.task.settings["model"])
        engine, clock, lengths, share = self.engine, self.clock, sorted(self.data.lengths.values()), 1.0
        if isinstance(settings, Mono) and settings.shortest:
            share = sum(lengths[: settings.shortest]) / sum(lengths)
        realignments = _count(settings.realign, settings.iterations)
        self.align(settings, realignments, share)
        posteriors, fresh = posteriors_of(self.alignments), min(realignments + 1, settings.iterations)
        for name, calls in (("accumulation after an alignment", fresh), ("accumulation", settings.iterations - fresh)):
            model = self.folder.gmm()
            with clock.step(name, calls, calls * share):
                stats = engine.gmm.accumulate(model, self.features, posteriors)
        if self.with_fixed_steps:
            with clock.step("update", settings.iterations, 0):
                engine.gmm.update(model, stats, len(model.mixtures.weights), settings.power, MIN_OCCUPANCY)
        if not isinstance(settings, Mono):
            self.tree(settings.leaves)
        speech, model = self.speech_only(), self.folder.gmm()
        if isinstance(settings, Lda):
            spliced = Features(self.features.archives, splice=settings.splice)
            with clock.step("LDA"):
                engine.transforms.lda(model.transitions, spliced, speech, settings.dim)
            with clock.step("MLLT, with new features", _count(settings.mllt, settings.iterations)):
                engine.transforms.mllt(model, replace(self.features), speech)
        if isinstance(settings, Sat):
            with clock.step("fMLLR, with new features", 1 + _count(settings.fmllr, settings.iterations)):
                engine.adaptation.estimate(model, replace(self.features), speech, self.speakers, settings.adaptation)

    def sgmm(self) -> None:
        """Without the UBM, for whose Gaussians a sample is too small."""
        settings, subspace, clock = self.task.typed("model", Sgmm), self.engine.subspace, self.clock
        self.align(settings, _count(settings.realign, settings.iterations))
        model, posteriors, speech = self.folder.model(), posteriors_of(self.alignments), self.speech_only()
        adapted = bool(self.features.speaker_vectors)
        with clock.step("iteration", settings.iterations + adapted * settings.first_pass_iterations):
            subspace.update(model, self.features, posteriors, Step(mean_projections=True))
        if adapted:
            model = self.folder.model()
            with clock.step("speaker vectors", _count(settings.estimate_speakers, settings.iterations)):
                subspace.speaker_vectors(model, self.features, speech, self.speakers, MIN_SPEAKER_FRAMES)
        self.tree(settings.leaves, 1 + (settings.leaves_per_group > 1))

    def dnn(self) -> None:
        """nnet2 has no K-FAC, so Kaldi then trains the papers' network on their schedule, as it would in a run."""
        settings, network, transitions = self.task.typed("model", Dnn), self.folder.model(), self.folder.transitions
        choose_device(self.task)
        self.align(settings, 0)
        if replaced := settings.schedule == "kfac" and self.engine.name == "kaldi":
            settings = Dnn(schedule="paper")
        pdfs = {key: transitions.pdf[ids] for key, ids in self.alignments.items()}
        whole = {key: np.broadcast_to(0, length) for key, length in self.data.lengths.items()}
        iterations = self._sampler(settings, whole).iterations
        if replaced:
            bare = without_layers(transitions, pdfs, self.engine.networks.frames(self.features))
            network = with_first_layers(bare, settings, settings.hidden_layers)
        if settings.schedule == "kfac":
            schedule = KfacSchedule(self.engine, settings, iterations, Checkpoint(self.task.kept))
        else:
            schedule = DnnSchedule(self.engine, settings, iterations)
        once = settings.model_copy(update={"epochs": 1, "iterations": 1, "speeds": (1.0,), "other_frontends": ()})
        sampler = self._sampler(once, pdfs)
        with self.clock.step("iteration", iterations / sampler.iterations, settings.epochs):
            for iteration in range(1, sampler.iterations + 1):
                schedule.iterate(network, sampler.deal(iteration), iterations)

    def _sampler(self, settings: Dnn, pdfs: Alignments) -> ExampleSampler:
        jobs, stride = (1, settings.kfac.stride) if settings.schedule == "kfac" else (settings.jobs, 1)
        archives = {Version(): self.features.archives}
        return ExampleSampler(self.features, archives, pdfs, settings, jobs, self.task.kept, stride)


def _count(chosen: tuple[int, ...], iterations: int) -> int:
    return sum(iteration <= iterations for iteration in chosen)
