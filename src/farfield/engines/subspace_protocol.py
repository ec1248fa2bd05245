"""What a stage may ask of an engine for subspace GMMs, and the little that both engines share for them.

An SGMM aligns, decodes and rescores through the ordinary facets. Each engine selects the Gaussians of a set of
features by itself, once, and takes the speaker vectors from `Features.speaker_vectors`.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from farfield.engines.inputs import Features
from farfield.engines.options import SubspaceBaumWelch
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.formats.kaldi.tree import Tree

Value = TypeVar("Value")

PRESELECTED, SELECTED = 50, 15
"""Of each frame's best Gaussians under the diagonal UBM, the best under the full UBM take part."""
OWN_WEIGHT = 0.9
"""At first each pdf has one substate. It gives this weight to it, and the rest to the others of its group."""


class Step(NamedTuple):
    """One maximum-likelihood update. It always takes in v, w, c, the covariances and the transitions."""

    mean_projections: bool = False
    speaker_projections: bool = False
    substates: int = 0  # afterwards, split up to so many
    power: float = 0.25  # shared out by occupancy to this power
    phone_dim: int = 0  # afterwards, grow towards these sizes, by at most the features' dimension
    speaker_dim: int = 0


class SubspaceFacet(Protocol):
    def cluster(self, model: GmmModel, occupancies: np.ndarray, gaussians: int) -> FullGmm:
        """A first UBM of at most so many Gaussians, from those of a model whose pdfs have these occupancies."""

    def refine(self, ubm: FullGmm, features: Features, keys: Sequence[str] | None = None) -> FullGmm:
        """One round of EM, on these utterances or on all. Gaussians with too little speech are removed."""

    def initial_model(
        self, lang: Lang, tree: Tree, groups: np.ndarray, ubm: FullGmm, phone_dim: int, speaker_dim: int
    ) -> SgmmModel:
        """Every substate is the UBM, with equal weights. `groups` has the group of each pdf."""

    def update(
        self, model: SgmmModel, features: Features, posteriors: Posteriors, step: Step
    ) -> tuple[SgmmModel, float]:
        """The next model, and the log likelihood per frame of the given one."""

    def speaker_vectors(
        self,
        model: SgmmModel,
        features: Features,
        posteriors: Posteriors,
        groups: Mapping[str, str],
        min_frames: float,
    ) -> dict[str, np.ndarray]:
        """One round of EM from the vectors of `features`, for groups that weigh `min_frames`. Zeros are left out."""

    def discriminate(
        self, model: SgmmModel, features: Features, weights: Posteriors, options: SubspaceBaumWelch
    ) -> SgmmModel:
        """Extended Baum-Welch on signed frame weights. The transitions stay."""


def speaker_vector(model: SgmmModel, features: Features, key: str) -> np.ndarray:
    """An utterance's vector, which is zero where none has been estimated, and in dimensions added since."""
    vector = np.zeros(model.speaker_dim, np.float32)
    known = (features.speaker_vectors or {}).get(key, vector)
    vector[: len(known)] = known
    return vector


def same_frames(first: Features, second: Features) -> bool:
    def steps(own: Features) -> tuple[object, ...]:
        transform = None if own.transform is None else own.transform.tobytes()
        return own.archives, own.deltas, own.splice, transform, own.fmpe

    ours, theirs = first.adaptation or {}, second.adaptation or {}
    same_adaptation = ours is theirs or (ours.keys() == theirs.keys() and all(ours[k] is theirs[k] for k in ours))
    return steps(first) == steps(second) and same_adaptation


class LastSelection(Generic[Value]):
    """An engine's store for a Gaussian selection, kept while the frames and the UBM stay the same."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._entry: tuple[bytes, Features, Value] | None = None

    def __call__(self, model: SgmmModel, features: Features) -> Value:
        mark = model.ubm.linear.tobytes()
        with self._lock:
            if self._entry is None or self._entry[0] != mark or not same_frames(self._entry[1], features):
                self._entry = mark, features, self._make()
            return self._entry[2]
