"""The settings of each kind of acoustic model. Most defaults are those of the papers and of Kaldi's recipes."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from farfield.engines.options import Adapting, Aligning, BaumWelch
from farfield.settings import Settings

Source = Literal["distant", "clean", "reverberated"]


class Gmm(Settings):
    """Viterbi training of a GMM."""

    gaussians: int = Field(15000, ge=1)
    """Gaussians in all, if the speech suffices."""
    iterations: int = Field(35, ge=1)
    """Rounds of accumulating and updating."""
    growth_iterations: int = Field(25, ge=1)
    """The Gaussians multiply during this many."""
    realign: tuple[int, ...] = (10, 20, 30)
    """The iterations that begin with a new alignment."""
    power: float = Field(0.25, ge=0)
    """Gaussians are shared out by occupancy to this power."""
    silence_boost: float = Field(1.0, gt=0)
    """A factor on the likelihood of optional silence, in alignment only."""
    alignment: Aligning = Field(default_factory=Aligning)
    exp: str | None = None
    """A Kaldi exp/ directory whose model is taken as it is, in place of training."""


class Mono(Gmm):
    """Monophones on deltas, from a flat start."""

    kind: Literal["mono"] = "mono"
    gaussians: int = Field(1000, ge=1)
    iterations: int = Field(40, ge=1)
    growth_iterations: int = Field(30, ge=1)
    realign: tuple[int, ...] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32, 35, 38)
    silence_boost: float = Field(1.25, gt=0)
    deltas: int = Field(2, ge=0, le=4)
    """The order of the time derivatives."""
    shortest: int | None = Field(2000, ge=1)
    """Train on this many of the shortest utterances, as Kaldi's recipes do, and then align all. `null` takes all."""


class Tied(Gmm):
    """Triphones with a tree of their own."""

    start: str = ""
    """The model whose alignments training starts from. It is required, unless `exp` is given."""
    start_audio: Source = "distant"
    """The audio on which `start` is trained. If the corpus lacks it, the distant speech serves."""
    tree_from_start: bool = True
    """Grow the tree on that audio too, and not on the distant speech."""
    leaves: int = Field(2500, ge=1)
    """The most tied states."""


class Tri(Tied):
    """Triphones on deltas."""

    kind: Literal["tri"] = "tri"
    deltas: int = Field(2, ge=0, le=4)
    """The order of the time derivatives."""


class Lda(Tied):
    """Triphones on spliced frames, projected by LDA and MLLT."""

    kind: Literal["lda"] = "lda"
    splice: tuple[NonNegativeInt, NonNegativeInt] = (4, 4)
    """Frames to the left and to the right."""
    dim: int = Field(40, ge=1)
    """Dimensions after LDA."""
    mllt: tuple[int, ...] = (2, 4, 6, 12)
    """The iterations that update MLLT. With none, it is plain LDA."""


class Sat(Tied):
    """Speaker-adaptive training on the features of `start`."""

    kind: Literal["sat"] = "sat"
    power: float = Field(0.2, ge=0)
    fmllr: tuple[int, ...] = (2, 4, 6, 12)
    """The iterations that update each training speaker's transform."""
    adaptation: Adapting = Field(default_factory=Adapting)


class Hybrid(Settings):
    """A model that learns from the alignments of a GMM."""

    start: str = "sat"
    """The GMM that gives the alignments, and the transforms."""
    start_features: str | None = None
    """The features of that GMM, if they are not the system's: `mfcc` for a network on `fbank`."""
    input: Literal["adapted", "lda", "deltas", "static"] = "adapted"
    """The features of `start` with or without its fMLLR, or the static features with or without deltas."""
    exp: str | None = None
    """A Kaldi exp/ directory whose model is taken as it is, in place of training."""


class Complement(Settings):
    """Complementary training (Tachioka et al., 2014, Eq. 12)."""

    alpha: float = Field(0.75, ge=0)
    """The weight of the term that pushes away from the base systems' hypotheses."""
    boost: float = Field(0.3, ge=0)
    """That term weighs exp(boost) times as much on frames where a base system has the wrong phone."""
    against: tuple[str, ...] = ()
    """The base models. By default, the model of the same name without `_c`."""
    iteration: int | None = Field(None, ge=0)
    """The iteration of each base whose hypotheses count. 0 is the model that it started from, and `null` its last."""
    denominators: Literal["shared", "own"] = "shared"
    """With `own`, each base's term has a denominator that is boosted against that base's hypothesis. Networks share."""


class SequenceTraining(Settings):
    """Boosted MMI (Povey et al., 2008) on the denominator lattices of `start`."""

    start: str = ""
    """The model that is trained further. It follows from the name: `lda` for `lda_bmmi`."""
    iterations: int = Field(4, ge=1)
    """Every iteration is kept, and dev picks one."""
    boost: float = Field(0.1, ge=0)
    """How much each frame with a wrong phone raises a competing path's log weight."""
    acoustic_scale: float = Field(0.1, gt=0)
    """The weight of the log likelihoods in the objective."""
    complement: Complement | None = None
    """Set in the models whose names end in `_c`."""


class MixtureTraining(SequenceTraining):
    """Boosted MMI of Gaussian mixtures, which are updated once from the frame weights of all the speech."""

    reject_below: float = Field(0.0, ge=0, lt=1)
    """A frame is left out if the denominator gives its reference pdf a smaller posterior. With 0, none is."""


class GmmTraining(MixtureTraining):
    """Boosted MMI of a GMM. These defaults overfit less than the papers', which have 0.1, 0.1 and no rejection."""

    boost: float = Field(0.2, ge=0)
    acoustic_scale: float = Field(0.06, gt=0)
    reject_below: float = Field(1e-7, ge=0, lt=1)


class Bmmi(GmmTraining):
    """Boosted MMI of a GMM."""

    kind: Literal["bmmi"] = "bmmi"
    update: BaumWelch = Field(default_factory=BaumWelch)


class Fbmmi(GmmTraining):
    """Feature-space boosted MMI. An iteration updates the projection, and then the model."""

    kind: Literal["fbmmi"] = "fbmmi"
    update: BaumWelch = Field(default_factory=BaumWelch)
    gaussians: int = Field(400, ge=2)
    """The size of the UBM from which the offset features come."""
    context: Literal["frames", "averages"] = "frames"
    """The nine contexts of an offset: single frames, which reach 4 to each side, or averages that reach 8."""
    learning_rate: float = Field(0.01, gt=0)
    """The largest step of an element of the projection, in deviations of the features."""
