"""The settings that engines read. The recipe embeds them as they are."""

from typing import Literal, NamedTuple

from pydantic import Field, model_validator

from farfield.settings import Settings


class Extraction(Settings):
    """A kind of static features."""

    kind: Literal["mfcc", "plp", "fbank", "melspec"]
    """`fbank` is the logarithm of `melspec`, the mel power spectrum."""
    mel_bins: int = Field(23, ge=3)
    """Triangular mel filters."""
    cepstra: int = Field(13, ge=1)
    """Coefficients of `mfcc` and `plp`, C0 included."""
    frame_length: float = Field(25.0, gt=0)
    """In milliseconds."""
    frame_shift: float = Field(10.0, gt=0)
    """In milliseconds."""
    low_frequency: float = Field(20.0, ge=0)
    """Lower edge of the filters, in Hz."""
    high_frequency: float = 0.0
    """Upper edge of the filters, in Hz. Zero or less counts from the Nyquist frequency."""
    dither: float = Field(1.0, ge=0)
    """Deviation of the noise added to the 16-bit samples, seeded by the utterance id."""
    normalise: Literal["utterance", "speaker", "none"] = "utterance"
    """Whose mean is subtracted."""

    @model_validator(mode="after")
    def _enough_bins(self) -> "Extraction":
        if self.kind in ("mfcc", "plp") and self.cepstra > self.mel_bins:
            raise ValueError("cepstra cannot exceed mel_bins")
        return self

    @property
    def dim(self) -> int:
        return self.cepstra if self.kind in ("mfcc", "plp") else self.mel_bins

    def fault_at(self, rate: int) -> str | None:
        """Why these features cannot be had at this sample rate, if they cannot."""
        (low, high), (length, shift) = self.band(rate), self.frame_samples(rate)
        if not low < high <= rate / 2:
            return f"the band from {low:g} to {high:g} Hz does not fit"
        if length < 2 or shift < 1:
            return "a frame or its shift has too few samples"
        ratio, step = ((700 + high) / (700 + low)) ** (1 / (self.mel_bins + 1)), rate / (1 << (length - 1).bit_length())
        edges = [(700 + low) * ratio**number - 700 for number in range(self.mel_bins + 2)]
        if any((left // step + 1) * step >= right for left, right in zip(edges, edges[2:], strict=False)):
            return f"one of {self.mel_bins} mel filters would be empty. Lower mel_bins"
        return None

    def frame_samples(self, rate: int) -> tuple[int, int]:
        """The length and the shift of a frame."""
        return int(rate * 0.001 * self.frame_length + 1e-6), int(rate * 0.001 * self.frame_shift + 1e-6)

    def band(self, rate: int) -> tuple[float, float]:
        """The edges of the filter bank, in Hz."""
        return self.low_frequency, self.high_frequency + (rate / 2 if self.high_frequency <= 0 else 0)


class Aligning(Settings):
    """Forced alignment of the training speech."""

    beam: float = Field(10.0, gt=0)
    """Search beam."""
    retry_beam: float = Field(40.0, gt=0)
    """Beam of a second try, for utterances that do not reach their end."""
    acoustic_scale: float = Field(0.1, gt=0)
    """Weight of the log likelihoods against the transitions."""
    max_lost: float = Field(0.2, ge=0, le=1)
    """Training fails if a larger share of the utterances is left out."""


class Decoding(Settings):
    """Beam search to word lattices."""

    beam: float = Field(13.0, gt=0)
    """Search beam."""
    lattice_beam: float = Field(6.0, gt=0)
    """Paths that cost this much more than the best are pruned from the lattice."""
    max_active: int = Field(7000, ge=2)
    """Most states alive in a frame."""
    min_active: int = Field(200, ge=0)
    """The beam widens to keep this many states alive."""
    acoustic_scale: float = Field(0.083333, gt=0)
    """Weight of the log likelihoods during search and pruning. Lattices hold unscaled costs."""
    look_ahead: float = Field(2.0, ge=0)
    """The embedded engine prunes as if each path's latest acoustic cost went on for this many more frames."""
    determinise: bool = True
    """If false, the embedded engine only thins its lattices. That is much quicker, and good enough for posteriors."""


class Adapting(Settings):
    """Estimation of fMLLR transforms."""

    min_frames: float = Field(500.0, ge=0)
    """With less weight than this, the transform stays the identity."""
    iterations: int = Field(40, ge=1)
    """Sweeps over the rows of the transform, or gradient steps within a basis."""
    elements_per_frame: float = Field(0.2, gt=0)
    """How many basis elements each frame pays for, where there is a basis."""


class BaumWelch(Settings):
    """The extended Baum-Welch update."""

    e: float = Field(2.0, gt=0)
    """Each Gaussian's smoothing constant D is at least this many times its denominator count."""
    tau: float = Field(400.0, ge=0)
    """I-smoothing: frames of the current model added to each Gaussian's statistics."""
    weight_tau: float = Field(10.0, ge=0)
    """The same for the weights of each mixture."""


class SubspaceBaumWelch(Settings):
    """The extended Baum-Welch update of a subspace GMM."""

    learning_rate: float = Field(0.5, gt=0, le=1)
    """The share of a full step that vectors, projections and covariances take. Weight projections take twice that."""
    tau: float = Field(50.0, ge=0)
    """Frames of smoothing for each substate's vector, and for each Gaussian's weight projection."""
    shared_tau: float = Field(500.0, ge=0)
    """The same for each Gaussian's mean projections and covariance."""
    weight_tau: float = Field(10.0, ge=0)
    """The same for the substates' weights."""


class Weights(NamedTuple):
    """A path costs graph + acoustic / lm_weight + insertion_penalty * words."""

    lm_weight: float
    insertion_penalty: float = 0.0


TRANSITION_SCALE = 1.0
SELF_LOOP_SCALE = 0.1
SILENCE_PROBABILITY = 0.5
MIN_SPLIT_GAIN = 300.0
"""The least log likelihood that a split of the tree must gain."""
BACKGROUND_ITERATIONS = 3
FMPE_L2_WEIGHT = 100.0
