"""The reference against the denominator lattices: what every kind of sequence training evaluates."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.options import Weights
from farfield.engines.protocol import Boost
from farfield.errors import InputError
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import index_lattices, read_lattices, write_lattices
from farfield.formats.kaldi.posterior import Posterior
from farfield.jobs.task import Task
from farfield.recipe.models import SequenceTraining
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.decoding.tuning import spell, word_error_rate
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.supervision import TrainingSet
from farfield.stages.training.frame_weights import signed_weights


class MmiEvaluation(NamedTuple):
    """`row` has the boosted MMI objective per frame, up to a constant, and the WER within the lattices."""

    weights: dict[str, Posterior]
    row: dict[str, float]


class MmiObjective:
    """The job's inputs `start`, `lattices`, and for a complementary model `bases` with their `lattices_N`."""

    def __init__(self, task: Task, settings: SequenceTraining) -> None:
        self.task, self.settings, self.engine = task, settings, task.engine
        self.data, self.start = TrainingSet(task), ModelFolder(task.input("start"))
        self.lattices = task.inputs("lattices", LATTICES)
        self._rescored, self._paths = task.kept / "rescored.ark", task.kept / "references.ark"
        self._weights = Weights(1 / settings.acoustic_scale)
        found = {key for path in self.lattices for key in index_lattices(path)}
        self.references = {key: ids for key, ids in self.data.fitting(self.start.alignments).items() if key in found}
        if not self.references:
            raise InputError("no training utterance has both an alignment and a denominator lattice")
        order = [key for key in self.data.lengths if key in self.references]
        write_lattices(self._paths, ((key, Lattice.of_alignment(self.references[key])) for key in order))
        bases = task.inputs("bases")
        self._rivals = [self._hypotheses(base, task.inputs(f"lattices_{i}", LATTICES)) for i, base in enumerate(bases)]

    def _hypotheses(self, path: Path, lattices: Sequence[Path]) -> Alignments:
        """A base system's best paths through its own lattices, in the transition ids of the model in training."""
        base = ModelFolder(path)
        self.engine.decoding.rescore(base.model(), base.training_features(self.data.archives), lattices, self._rescored)
        best = self.engine.lattices.best_alignments([self._rescored], self._weights)
        if base.tree == self.start.tree:
            return best
        whole = {key: ids for key, ids in best.items() if base.transitions.ends_a_phone(ids)}
        return self.engine.alignment.convert(whole, base.transitions, self.start.transitions, self.start.tree)

    def rivals(self, key: str) -> list[np.ndarray]:
        return [hypotheses[key] for hypotheses in self._rivals if key in hypotheses]

    def weights(self, key: str, denominator: Posterior) -> Posterior:
        reference, complement = self.references[key], self.settings.complement
        return signed_weights(reference, denominator, self.rivals(key), complement, self.start.transitions)

    def evaluate(self, model: AcousticModel, features: Features) -> MmiEvaluation:
        engine, scale, lang = self.engine, self.settings.acoustic_scale, self.data.lang
        engine.decoding.rescore(model, features, [self._paths], self._rescored)
        costs = {key: float(path.acoustic_cost.sum()) for key, path in read_lattices(self._rescored)}
        boost = Boost(self.settings.boost, self.references, model.transitions, lang.silence_phones)
        found = engine.decoding.denominators(model, features, self.lattices, scale, boost, self.weights)
        frames = sum(len(self.references[key]) for key in found)
        best = spell({key: own.words for key, own in found.items()}, lang)
        row = {
            "objective": sum(-scale * costs[key] - own.total for key, own in found.items()) / max(frames, 1),
            "lattice_wer": word_error_rate([own for own in self.data.utterances if own.id in found], best),
        }
        if self._rivals:
            row["disagreement"] = self._disagreement({key: own.alignment for key, own in found.items()})
        return MmiEvaluation({key: own.weights for key, own in found.items()}, row)

    def _disagreement(self, best: Alignments) -> float:
        """The share of frames on which the best path has another pdf than a base system's, in percent."""
        pdf = self.start.transitions.pdf
        differ = [pdf[ids] != pdf[rival] for key, ids in best.items() for rival in self.rivals(key)]
        return 100 * float(np.concatenate(differ).mean()) if differ else 0.0

    @former_arguments(standing="evaluation")
    def report(self, evaluation: MmiEvaluation) -> None:
        self.task.note("skipped: no alignment, or a missing or empty lattice", self.data.lost(evaluation.weights))
