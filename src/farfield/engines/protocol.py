"""What a stage may ask of an engine. Models and alignments travel as objects; features, graphs and lattices as files.

An engine is a set of facets, each a small class in the module of the same name under `kaldi/` or `embedded/`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from farfield.compat import former_arguments, former_names
from farfield.engines.inputs import AcousticModel, Features, TrainingGraphs
from farfield.engines.options import Adapting, Aligning, BaumWelch, Decoding, Extraction, Weights
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.gmm import GmmModel, GmmStats, Mixtures
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.posterior import Posterior
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree
from farfield.formats.ngram_tables import NgramTables

Posteriors = Mapping[str, Posterior]


class FeatureFacet(Protocol):
    def extract(
        self,
        recordings: Iterable[tuple[str, np.ndarray]],
        rate: int,
        options: Extraction,
        groups: Mapping[str, str] | None,
        out: Path,
    ) -> None:
        """Features of int16 recordings, each at least a frame long, less the mean of their group."""


class AlignmentFacet(Protocol):
    def spread(self, graphs: TrainingGraphs, features: Features) -> Alignments:
        """Alignments that share the frames equally among the states of one path."""

    def align(self, model: AcousticModel, graphs: TrainingGraphs, features: Features, options: Aligning) -> Alignments:
        """Viterbi alignments. Utterances that fail are missing from the result."""

    def convert(self, alignments: Alignments, old: Transitions, new: Transitions, tree: Tree) -> Alignments:
        """The same state sequences in the transition ids of `new`, which belongs to `tree`."""


class GmmFacet(Protocol):
    def flat_start(self, lang: Lang, features: Features) -> tuple[Tree, GmmModel]:
        """Monophones whose every state is the global Gaussian."""

    def accumulate(
        self, model: GmmModel, features: Features, posteriors: Posteriors, moments_of: Features | None = None
    ) -> GmmStats:
        """Gaussian posteriors come from `features`, and the sums from `moments_of` if it is given."""

    def update(self, model: GmmModel, stats: GmmStats, gaussians: int, power: float, min_occupancy: float) -> GmmModel:
        """The ML update, then splitting up to `gaussians`, shared out by occupancy to the `power`."""


class TreeFacet(Protocol):
    def build(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features, leaves: int) -> Tree:
        """A triphone tree with at most `leaves` pdfs, from questions found by clustering the phones."""

    def initial_model(
        self, lang: Lang, tree: Tree, old: Transitions, alignments: Alignments, features: Features
    ) -> GmmModel:
        """One Gaussian for each leaf."""


class TransformFacet(Protocol):
    def lda(self, transitions: Transitions, features: Features, posteriors: Posteriors, dim: int) -> np.ndarray:
        """The projection (dim, features) that best separates the pdfs, with unit variance within them."""

    def mllt(self, model: GmmModel, features: Features, posteriors: Posteriors) -> tuple[np.ndarray, GmmModel]:
        """The square transform that best suits diagonal covariances, and the model with its means transformed."""


class AdaptationFacet(Protocol):
    """Gaussian posteriors come from `aligner` if it is given: the same Gaussians, for unadapted speech."""

    def train_basis(
        self, model: GmmModel, features: Features, posteriors: Posteriors, aligner: GmmModel | None, out: Path
    ) -> None:
        """The directions in which the utterances' transforms vary most (Povey and Yao, 2012)."""

    def estimate(
        self,
        model: GmmModel,
        features: Features,
        posteriors: Posteriors,
        groups: Mapping[str, str],
        options: Adapting,
        basis: Path | None = None,
        aligner: GmmModel | None = None,
    ) -> dict[str, np.ndarray]:
        """An fMLLR transform (dim, dim + 1) for each group. One with too little speech is the identity, or missing."""


class MmiStatistics(NamedTuple):
    """Signed frame weights and the reference alignments, each with its statistics.

    Only the reference's pdf has positive weight on a frame, and never more than `alignments` gives it.
    """

    weights: Posteriors
    positive: GmmStats
    negative: GmmStats
    alignments: Posteriors
    aligned: GmmStats


class DiscriminativeFacet(Protocol):
    def update(self, model: GmmModel, positive: GmmStats, negative: GmmStats, options: BaumWelch) -> GmmModel:
        """Extended Baum-Welch on the statistics of the positive and of the negative frame weights."""

    def background_model(self, model: GmmModel, stats: GmmStats, features: Features, gaussians: int) -> Mixtures:
        """One mixture for all speech, begun from the model's Gaussians, whose occupancies `stats` has."""

    @former_arguments(evidence="mmi_stats")
    def step_projection(
        self, model: GmmModel, features: Features, mmi_stats: MmiStatistics, learning_rate: float
    ) -> Fmpe:
        """One step of `features.fmpe` along the sum of the direct and the indirect derivative."""

    def follow(self, model: GmmModel, before: GmmStats, after: GmmStats) -> GmmModel:
        """Change the Gaussians as their ML estimates have changed: as the indirect derivative assumes."""


class GraphFacet(Protocol):
    def grammar(self, lang: Lang, arpa: Path | NgramTables, out: Path) -> None:
        """G from a model or a clean ARPA file, sorted by input label, with #0 as the input of its back-off arcs."""

    def hclg(self, lang: Lang, grammar: Path, tree: Tree, transitions: Transitions, out: Path) -> None: ...


class Boost(NamedTuple):
    """Each frame whose phone differs from the reference's lowers a path's cost by `factor`, except in silence."""

    factor: float
    references: Alignments
    transitions: Transitions
    silence_phones: Sequence[int]


class Rivals(NamedTuple):
    """The base systems of complementary training, whose terms have denominators of their own.

    Each is boosted against that system's hypothesis in place of the reference. With D for the reference's denominator,
    they enter as D + alpha / Q * (the sum over the Q systems of D - D_q).
    """

    hypotheses: Sequence[Alignments]
    alpha: float

    def shares(self, key: str) -> list[tuple[Alignments, float]]:
        """The systems that have a hypothesis for this utterance, each with its alpha / Q."""
        present = [own for own in self.hypotheses if key in own]
        return [(own, self.alpha / len(present)) for own in present]


class Denominator(NamedTuple):
    """What sequence training needs of one lattice under the present model."""

    weights: Posterior
    """Its boosted posteriors, after the caller's `weigh`."""
    total: float
    """The log of its boosted weight."""
    words: tuple[int, ...]
    alignment: np.ndarray
    """These two are those of its best path, without the boost."""
    reference_cost: float
    """The acoustic cost of the reference alignment."""


Weigh = Callable[[str, Posterior], Posterior]


class DecodingFacet(Protocol):
    def decode(self, model: AcousticModel, graph: Path, features: Features, options: Decoding, out: Path) -> None:
        """Pruned lattices in the order of the features. An utterance with no path has no entry."""

    def rescore(self, model: AcousticModel, features: Features, lattices: Sequence[Path], out: Path) -> None:
        """The same lattices with the acoustic costs of `model`."""

    def denominators(
        self,
        model: AcousticModel,
        features: Features,
        lattices: Sequence[Path],
        acoustic_scale: float,
        boost: Boost,
        weigh: Weigh,
        rivals: Rivals | None = None,
    ) -> dict[str, Denominator]:
        """`rescore`, and then `posteriors`, `best_words` and `best_alignments` of the lattices that have a reference.

        `weigh` may be called on any thread, as soon as posteriors are known, so that those need not be kept. The
        transition ids of a frame that share a pdf may come as one entry.
        """


class Ranked(NamedTuple):
    words: tuple[int, ...]
    cost: float


class TimedWord(NamedTuple):
    word: int
    start: float  # in frames
    end: float
    confidence: float


class LatticeSystem(NamedTuple):
    """One system's lattices, and what it takes to read them."""

    lattices: Sequence[Path]
    weights: Weights
    transitions: Transitions


class LatticeFacet(Protocol):
    """Utterances whose lattice is missing or empty are missing from every result."""

    def best_words(self, lattices: Sequence[Path], grid: Sequence[Weights]) -> list[dict[str, tuple[int, ...]]]:
        """The words of the best paths, for each point of the grid."""

    def best_alignments(self, lattices: Sequence[Path], weights: Weights) -> Alignments: ...

    def nbest(self, lattices: Sequence[Path], weights: Weights, count: int) -> dict[str, list[Ranked]]:
        """The cheapest paths, best first."""

    def posteriors(
        self, lattices: Sequence[Path], acoustic_scale: float, boost: Boost | None = None, beam: float | None = None
    ) -> tuple[dict[str, Posterior], dict[str, float]]:
        """Posteriors of transition ids, and the log of each lattice's total weight, after pruning to `beam`."""

    def timed_words(
        self, system: LatticeSystem, lang: Lang, mbr: bool, start: Mapping[str, Sequence[int]] | None = None
    ) -> dict[str, list[TimedWord]]:
        """Word-aligned times and confidences of `start`, or else of the best path; with `mbr`, of its MBR revision."""

    def combine(self, systems: Sequence[LatticeSystem], lang: Lang) -> dict[str, list[TimedWord]]:
        """MBR over the union of several systems' lattices, each with the same total probability."""

    def replace_grammar(self, lattices: Sequence[Path], old: Path, new: Path, out: Path) -> None:
        """Take the costs of the grammar `old` out of the lattices, and put those of `new` in."""


__getattr__ = former_names(__name__)
