"""The settings of subspace GMMs. The defaults are those of Kaldi's recipe for the WSJ0 training set."""

from typing import Literal

from pydantic import Field

from farfield.engines.options import Aligning, SubspaceBaumWelch
from farfield.engines.subspace_protocol import SELECTED
from farfield.recipe.models import Hybrid, MixtureTraining
from farfield.settings import Settings


class Sgmm(Hybrid):
    """A subspace GMM (Povey et al., 2011) with a tree of its own."""

    kind: Literal["sgmm"] = "sgmm"
    gaussians: int = Field(400, ge=2)
    """The size of the full-covariance UBM, if the speech suffices."""
    ubm_iterations: int = Field(3, ge=1)
    """Rounds of EM for the UBM."""
    ubm_frames: int | None = Field(2000, ge=1)
    """The UBM trains on an even sample of the utterances, with so many frames for each Gaussian. With null, on all."""
    leaves: int = Field(7000, ge=1)
    """The most tied states."""
    leaves_per_group: int = Field(5, ge=1)
    """About so many states share their substates, each with weights of its own. With 1, none do."""
    substates: int = Field(9000, ge=1)
    """Substates in all, if the speech suffices. There is at least one for each state."""
    phone_dim: int | None = Field(None, ge=1)
    """The size of the phone subspace. By default, one more than the features have."""
    speaker_dim: int | None = Field(None, ge=0)
    """The size of the speaker subspace. By default that of the features; with 0 there are no speaker vectors."""
    iterations: int = Field(25, ge=1)
    """Rounds of accumulating and updating."""
    growth_iterations: int = Field(15, ge=1)
    """The substates multiply during this many."""
    projections_from: int = Field(4, ge=2)
    """The first iteration that updates the mean projections."""
    realign: tuple[int, ...] = (5, 10, 15)
    """The iterations that begin with a new alignment."""
    estimate_speakers: tuple[int, ...] = (5, 8, 12, 17)
    """The iterations that estimate the training speakers' vectors."""
    widen: tuple[int, ...] = (6, 10, 14)
    """The iterations after which a subspace that is larger than its default grows, by the features' size at most."""
    first_pass_iterations: int = Field(3, ge=1)
    """Further rounds without speaker vectors, which give the model that searches before any are known."""
    sample_frames: int | None = Field(1_500_000, ge=1)
    """The first iteration trains on a sample of about so many frames, if there are more. With null, on all."""
    full_iterations: int = Field(4, ge=1)
    """The sample grows by a constant factor, so that the last so many iterations have all the speech."""
    sample_selected: int = Field(8, ge=1, le=SELECTED)
    """While training is on a sample, each frame is scored with only so many Gaussians."""
    power: float = Field(0.25, ge=0)
    """Substates are shared out by occupancy to this power."""
    alignment: Aligning = Field(default_factory=Aligning)


class SgmmBmmi(MixtureTraining):
    """Boosted MMI of a subspace GMM."""

    kind: Literal["sgmm_bmmi"] = "sgmm_bmmi"
    update: SubspaceBaumWelch = Field(default_factory=SubspaceBaumWelch)


class SgmmSearch(Settings):
    """With how many of its selected Gaussians a frame is scored in a search. Rescoring takes all 15."""

    decoding: int = Field(8, ge=1, le=SELECTED)
    """For dev, eval and new speech. With fewer than all, the lattices are then rescored."""
    denominator: int = Field(3, ge=1, le=SELECTED)
    """For the denominator lattices, which each iteration of sequence training rescores."""


class SpeakerVectors(Settings):
    """How decoding with a subspace GMM estimates speaker vectors from its lattices."""

    iterations: int = Field(2, ge=0)
    """Rounds of estimating and rescoring. With 0 the lattices are those of the first pass."""
    min_frames: float = Field(30.0, ge=1)
    """With less weight than this, a vector stays zero."""
    silence_weight: float = Field(0.0, ge=0)
    """The weight of silence frames in the statistics."""
    posterior_beam: float = Field(4.0, gt=0)
    """The lattices are pruned to this for each estimate."""
