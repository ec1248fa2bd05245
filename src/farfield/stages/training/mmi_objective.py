"""The reference against the denominator lattices: what every kind of sequence training evaluates."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, Rivals
from farfield.errors import InputError
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.lattice_io import index_lattices
from farfield.formats.kaldi.posterior import Posterior
from farfield.jobs.task import Task
from farfield.recipe.models import MixtureTraining, SequenceTraining
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.decoding.tuning import spell, word_error_rate
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.supervision import TrainingSet
from farfield.stages.training.frame_weights import reference_posteriors, signed_weights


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
        self._weights = Weights(1 / settings.acoustic_scale)
        found = {key for path in self.lattices for key in index_lattices(path)}
        self.references = {key: ids for key, ids in self.data.fitting(self.start.alignments).items() if key in found}
        if not self.references:
            raise InputError("no training utterance has both an alignment and a denominator lattice")
        self._skipped: set[str] = set()
        bases = task.inputs("bases")
        self._rivals = [self._hypotheses(base, task.inputs(f"lattices_{i}", LATTICES)) for i, base in enumerate(bases)]

    def _hypotheses(self, path: Path, lattices: Sequence[Path]) -> Alignments:
        """A base system's best paths through its own lattices, in the transition ids of the model in training."""
        base, iteration = ModelFolder(path), self.settings.complement.iteration if self.settings.complement else None
        trained = len(base.description["curve"]) if (path / "1.mdl").exists() else 0
        if iteration is not None and iteration > trained:
            key = f"models.{self.task.name.rpartition('.')[2]}.complement.iteration"
            raise InputError(f"{key} is {iteration}, but {path} has {trained} iterations of sequence training.")
        rescored = self.task.kept / "rescored.ark"
        if iteration != 0:  # the lattices have the costs of the model that made them
            features = base.training_features(self.data.archives, iteration)
            self.engine.decoding.rescore(base.model(iteration), features, lattices, rescored)
            lattices = [rescored]
        best = self.engine.lattices.best_alignments(lattices, self._weights)
        rescored.unlink(missing_ok=True)
        if base.tree != self.start.tree:
            whole = {key: ids for key, ids in best.items() if base.transitions.ends_a_phone(ids)}
            best = self.engine.alignment.convert(whole, base.transitions, self.start.transitions, self.start.tree)
        return best

    def rivals(self, key: str) -> list[np.ndarray]:
        return [hypotheses[key] for hypotheses in self._rivals if key in hypotheses]

    def weights(self, key: str, denominator: Posterior) -> Posterior:
        reference, settings, transitions = self.references[key], self.settings, self.start.transitions
        signed = signed_weights(reference, denominator, self.rivals(key), settings.complement, transitions)
        if isinstance(settings, MixtureTraining) and settings.reject_below:
            kept = reference_posteriors(reference, denominator, transitions) >= settings.reject_below
            return signed.reweighted(signed.weights * kept.take(signed.frames))
        return signed

    def evaluate(self, model: AcousticModel, features: Features, frames: int | None = None) -> MmiEvaluation:
        """On all speech, or on about so many frames of it, which are the same ones each time."""
        scale, lang, complement = self.settings.acoustic_scale, self.data.lang, self.settings.complement
        step = max(1, sum(map(len, self.references.values())) // frames) if frames else 1
        references = {key: self.references[key] for key in sorted(self.references)[::step]}
        boost = Boost(self.settings.boost, references, model.transitions, lang.silence_phones)
        rivals = Rivals(self._rivals, complement.alpha) if complement and complement.denominators == "own" else None
        found = self.engine.decoding.denominators(model, features, self.lattices, scale, boost, self.weights, rivals)
        self._skipped = references.keys() - found.keys()
        frames = sum(len(self.references[key]) for key in found)
        best = spell({key: own.words for key, own in found.items()}, lang)
        row = {
            "objective": sum(-scale * own.reference_cost - own.total for own in found.values()) / max(frames, 1),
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
        self.task.note(
            "skipped: no alignment, or a missing or empty lattice",
            self.data.lost(self.references.keys() - self._skipped),
        )
