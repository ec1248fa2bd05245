"""The settings of the passes that may follow a model in a system's name."""

from collections.abc import Collection

from pydantic import Field, PositiveFloat

from farfield.combine.settings import Perceptron
from farfield.engines.options import Adapting, Decoding
from farfield.pretrained.settings import LmPass
from farfield.settings import Settings

ADAPTATION = ("basis", "fmllr")
ORDER = {"basis": 0, "fmllr": 0, "rescore": 1, "dlm": 2, "mbr": 3}


class FirstPass(Decoding):
    """The unadapted pass, which only has to be good enough to adapt on."""

    beam: float = Field(10.0, gt=0)
    max_active: int = Field(2000, ge=2)
    look_ahead: float = Field(3.0, ge=0)
    determinise: bool = False


class Fmllr(Adapting):
    """One full fMLLR transform for each speaker."""

    first_pass: FirstPass = Field(default_factory=FirstPass)
    silence_weight: float = Field(0.01, ge=0)
    """The weight of silence frames in the statistics."""
    posterior_beam: float = Field(4.0, gt=0)
    """The adapted lattices are pruned to this before the second estimate."""


class BasisFmllr(Fmllr):
    """One transform for each utterance, within a trained basis (Povey and Yao, 2012)."""

    min_frames: float = Field(50.0, ge=0)
    iterations: int = Field(10, ge=1)


class Rescoring(Settings):
    """Another language model in place of the one that made the lattices."""

    lm: str | None = None
    """An ARPA file. Without it, a model is estimated from the training text."""
    order: int = Field(4, ge=1)
    """The order of that estimate."""


class Reranking(Settings):
    """The discriminative LM."""

    training: Perceptron = Field(default_factory=Perceptron)
    known_words_only: bool = True
    """Train only on utterances whose words are all in the language model. If false, on all, as in the paper."""
    base_weights: tuple[PositiveFloat, ...] = Field((1, 2, 4, 8, 13, 20, 40, 100, 1000), min_length=1)
    """Weights of the recogniser's score against the perceptron's, of which dev picks one."""
    max_widenings: int = Field(5, ge=0, le=20)
    """How often the grid may grow by two values past an edge that beats all the rest. With 0, it stays as given.
    So does a list with a single value."""
    in_posteriors: bool = True
    """Add its scores to the lattices, for the confidences and for MBR. If false, MBR only starts from the reranked
    words, as in the paper, and undoes much of their gain."""

    def unused_fields(self) -> Collection[str]:
        return ("max_widenings",) if len(self.base_weights) == 1 else ()


class Passes(Settings):
    basis: BasisFmllr = Field(default_factory=BasisFmllr)
    fmllr: Fmllr = Field(default_factory=Fmllr)
    rescore: Rescoring = Field(default_factory=Rescoring)
    dlm: Reranking = Field(default_factory=Reranking)
    lm: LmPass = Field(default_factory=LmPass)
