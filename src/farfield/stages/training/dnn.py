"""Cross-entropy training of a hybrid network on the alignments of a GMM, and the papers' schedule of `dnn`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from farfield.engines.engine import Engine
from farfield.engines.inputs import Features, TrainingGraphs
from farfield.engines.network_protocol import Descent, Examples, Learned
from farfield.formats.kaldi.archive import write_integer_vectors
from farfield.formats.kaldi.nnet2 import Network
from farfield.jobs.task import Task
from farfield.recipe.networks import Dnn, Neural, Tdnn, Version
from farfield.stages.frontend.features import FEATURES
from farfield.stages.models import transforms
from farfield.stages.models.model_folder import ModelFolder, describe_model
from farfield.stages.models.supervision import TrainingSet
from farfield.stages.training.checkpoint import Checkpoint, Part, by_method
from farfield.stages.training.device import choose_device
from farfield.stages.training.divergence import explaining_divergence, require_finite
from farfield.stages.training.examples import ExampleSampler
from farfield.stages.training.kfac import KfacSchedule
from farfield.stages.training.tdnn import TdnnSchedule
from farfield.stages.training.topologies import count_hidden, deepened, with_first_layers, without_layers


class DnnSchedule:
    """The papers' schedule: the layers come one by one, and the learning rate falls exponentially."""

    def __init__(self, engine: Engine, settings: Dnn, iterations: int) -> None:
        self.engine, self.settings, self.iterations = engine, settings, iterations
        self.state: dict[str, Part] = {}

    def learning_rate(self, iteration: int) -> float:
        first, last = self.settings.learning_rate, self.settings.final_learning_rate
        return float(first * (last / first) ** ((iteration - 1) / max(1, self.iterations - 1)))

    def hidden_layers(self, iteration: int) -> int:
        """Sooner than `growth_period` says, if the iterations would run out."""
        wanted, due = self.settings.hidden_layers, 1 + (iteration - 1) // self.settings.growth_period
        return min(wanted, max(due, wanted - (self.iterations - iteration)))

    def first_layer(self, network: Network) -> Network:
        return with_first_layers(network, self.settings, 1)

    def iterate(self, network: Network, shares: Sequence[Examples], iteration: int) -> Learned:
        own = self.settings
        while count_hidden(network) < self.hidden_layers(iteration):
            network = deepened(network, own.seed) if network.layers else self.first_layer(network)
        step = Descent(self.learning_rate(iteration), own.minibatch, own.max_change, own.dropout, own.input_noise)
        results = self.engine.networks.descend(network, shares, step)
        for result in results:
            require_finite(*result)
        if iteration == 1:  # from random weights, the jobs go in directions that do not average well
            return max(results, key=lambda result: result.log_probability)
        copies = zip(*(result.network.parameters for result in results), strict=True)
        averaged = network.with_parameters([np.mean(arrays, axis=0) for arrays in copies])
        return Learned(averaged, float(np.mean([result.log_probability for result in results])))


def _train(
    task: Task, settings: Dnn | Tdnn, sampler: ExampleSampler, network: Network, checkpoint: Checkpoint
) -> Network:
    schedule: DnnSchedule | KfacSchedule | TdnnSchedule
    if isinstance(settings, Tdnn):
        schedule = TdnnSchedule(task.engine, settings, sampler.iterations, checkpoint)
    elif settings.schedule == "kfac":
        schedule = KfacSchedule(task.engine, settings, sampler.iterations, checkpoint)
    else:
        schedule = DnnSchedule(task.engine, settings, sampler.iterations)
    rate_setting = "kfac.learning_rate" if isinstance(schedule, KfacSchedule) else "learning_rate"
    for iteration in range(checkpoint.done + 1, sampler.iterations + 1):
        last_good: Path | None = task.kept / f"model.{checkpoint.done}" if checkpoint.done else None
        with explaining_divergence(task, iteration, last_good, rate_setting):
            network, log_probability = schedule.iterate(network, sampler.deal(iteration), iteration)
        row = {
            "log_probability": log_probability,
            "learning_rate": schedule.learning_rate(iteration),
            "hidden_layers": count_hidden(network),
        }
        checkpoint.save(row, model=(network, by_method), **schedule.state)
        task.progress(f"iteration {iteration} of {sampler.iterations}, {log_probability:.3f} per frame")
    return network


def _realign(
    task: Task, settings: Neural, data: TrainingSet, start: ModelFolder, network: Network, features: Features
) -> None:
    """The references of sequence training must be the network's own, or its lattices would not contain them."""
    graphs = TrainingGraphs(data.lang, start.tree, start.transitions, data.transcripts)
    alignments = task.engine.alignment.align(network, graphs, features, settings.alignment)
    data.require(alignments, settings.alignment.max_lost)
    task.note("not alignable by the network, so left out of sequence training", data.lost(alignments))
    write_integer_vectors(task.out / "ali.ark", alignments.items())


def run(task: Task) -> None:
    settings = task.typed("model", Dnn) if task.settings["kind"] == "dnn" else task.typed("model", Tdnn)
    settings = settings.model_copy(update={"seed": settings.seed + task.settings.get("training_seed", 0)})
    choose_device(task)
    data, start, checkpoint = TrainingSet(task), ModelFolder(task.input("start")), Checkpoint(task.kept)
    features = start.hybrid_input(data.archives, settings.input)
    pdfs = {key: start.transitions.pdf[ids] for key, ids in data.fitting(start.alignments).items()}
    data.require(pdfs, settings.alignment.max_lost)
    data.report(pdfs)
    archives = {version: task.inputs(version.role, FEATURES) for version in (Version(), *settings.versions)}
    jobs = settings.jobs if isinstance(settings, Dnn) and settings.schedule == "paper" else 1
    stride = settings.kfac.stride if isinstance(settings, Dnn) and settings.schedule == "kfac" else 1
    sampler = ExampleSampler(features, archives, pdfs, settings, jobs, task.kept, stride)
    if checkpoint.done:
        task.say(f"resuming after iteration {checkpoint.done}")
        network = checkpoint.load("model", Network.read)
    else:
        network = without_layers(start.transitions, pdfs, task.engine.networks.frames(sampler.deal(1)[0].features))
    network = _train(task, settings, sampler, network, checkpoint)
    _realign(task, settings, data, start, network, features)
    network.write(task.out / "final.mdl")
    start.hand_on(task.out, "tree", *(transforms.FILES if features.adaptation is not None else ()))
    describe_model(task.out, settings.kind, features, checkpoint.curve)
