"""The settings of each step of a front end. Times are in seconds, so that they hold at any sample rate."""

import math
import shlex
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from farfield.settings import Settings

ASSUMED_T60 = (0.15, 0.2, 0.3, 0.5, 1.0)


def _split_command(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _check_command(arguments: tuple[str, ...]) -> tuple[str, ...]:
    for placeholder in ("{input}", "{output}"):
        if not any(placeholder in argument for argument in arguments[1:]):
            raise ValueError(f"the command needs {placeholder}, as in: sox {{input}} {{output}} remix 1")
    if operators := [argument for argument in arguments if argument in ("|", ">", "<", "&&", "||", ";")]:
        raise ValueError(f"the command runs without a shell, so '{operators[0]}' cannot work: put it in a script")
    return arguments


def _check_function(target: str) -> str:
    module, _, name = target.rpartition(":")
    if not module or not name.isidentifier():
        raise ValueError(f"'{target}' is neither of the form file.py:name nor package.module:name")
    return target


Arguments = Annotated[tuple[str, ...], BeforeValidator(_split_command), AfterValidator(_check_command)]
Target = Annotated[str, AfterValidator(_check_function)]


class Step(Settings):
    """What a chain must know about a step before it runs."""

    kind: str
    min_channels: ClassVar[int] = 1
    merges: ClassVar[bool] = False  # leaves one channel
    spatial: ClassVar[bool] = True  # its first output channel may depend on the other input channels

    @property
    def reach(self) -> float | None:
        """Seconds that it sees on each side of a segment; None if it takes no context."""
        return None


class Framed(Step):
    """A step that works on short-time spectra."""

    frame: float = Field(0.032, ge=0.002, le=1)
    """Length of a frame, in seconds."""
    shift: float = Field(0.008, ge=0.001)
    """Seconds between frames; at most half a frame."""

    @model_validator(mode="after")
    def _check_overlap(self) -> Self:
        if self.shift > self.frame / 2:
            raise ValueError(f"shift ({self.shift} s) must be at most half of frame ({self.frame} s)")
        return self


class FirstChannel(Step):
    """The first channel."""

    kind: Literal["ch1"] = "ch1"
    merges = True
    spatial = False


class Mean(Step):
    """The plain average of all channels."""

    kind: Literal["mean"] = "mean"
    merges = True


class DelayAndSum(Step):
    """Delay-and-sum, with delays from CSP analysis of all microphone pairs."""

    kind: Literal["ds"] = "ds"
    min_channels = 2
    merges = True

    max_delay: float = Field(0.008, gt=0, le=0.25)
    """Largest delay between two microphones, in seconds: their distance over 343 m/s."""
    peak_hold: float = Field(0.5, ge=0)
    """Seconds in which a band's held peak decays by 60 dB; 0 gives plain CSP analysis."""
    gate_db: float | None = Field(0.0, ge=-100, le=100)
    """Bins with a lower estimated SNR are left out of the analysis; null keeps all."""


class Derev(Framed):
    """Subtraction of late reverberation under Polack's model, and of stationary noise."""

    kind: Literal["derev"] = "derev"
    spatial = False

    frame: float = Field(0.03, ge=0.002, le=1)
    """Length of a frame, in seconds."""
    shift: float = Field(0.01, ge=0.001)
    """Seconds between frames; at most half a frame."""
    t60: float | None = Field(None, gt=0, le=30)
    """The reverberation time in seconds, if known; null estimates it for each utterance."""
    early: float = Field(0.05, ge=0, le=1)
    """Seconds of early reflections that are kept (D)."""
    strength: float = Field(0.5, ge=0)
    """Weight of the late reverberation in the subtraction, for a shift of 10 ms (alpha)."""
    noise_strength: float = Field(1.0, ge=0)
    """Weight of the stationary noise in the subtraction."""
    floor: float = Field(0.15, ge=0, le=1)
    """Smallest share of a bin's power that is kept (beta)."""
    t60_weights: tuple[float, float, float, float, float] = (-0.058, -0.149, -0.02, 0.676, -0.914)
    """a in T60 = a . log(floored ratios) - b, for assumed times of 0.15, 0.2, 0.3, 0.5 and 1 s."""
    t60_offset: float = 0.254
    """b in the same equation, in seconds."""
    t60_min: float = Field(0.15, gt=0)
    """Lower clamp of the estimate, in seconds."""
    t60_max: float = Field(1.0, gt=0)
    """Upper clamp of the estimate, in seconds."""

    @model_validator(mode="after")
    def _check_clamp(self) -> Self:
        if self.t60_min > self.t60_max:
            raise ValueError(f"t60_min ({self.t60_min}) exceeds t60_max ({self.t60_max})")
        return self


class Nlms(Step):
    """An adaptive filter that imitates the step before it, without that step's short-term distortions."""

    kind: Literal["nlms"] = "nlms"
    spatial = False

    taps: int = Field(200, ge=1, le=16384)
    """Length of the filter, in samples."""
    step_size: float = Field(0.1, gt=0, lt=2)
    """Normalised step size: the larger, the closer the filter follows the step before it."""


class PhaseMask(Framed):
    """A mask on the phase difference of the first two channels, applied to their average."""

    min_channels = 2
    merges = True

    floor: float = Field(0.1, ge=0, le=1)
    """Gain of a rejected bin (epsilon)."""


class BinaryMask(PhaseMask):
    """Keeps the bins whose phase difference is near zero."""

    kind: Literal["bm"] = "bm"

    threshold: float = Field(math.pi / 4, ge=0, le=math.pi)
    """Largest phase difference that passes, in radians (theta_c)."""


class PriorMask(PhaseMask):
    """Weights each bin by how common its phase difference is in noise-free training speech."""

    kind: Literal["pbm"] = "pbm"

    floor: float = Field(0.05, ge=0, le=1)
    """Gain of a rejected bin (epsilon)."""
    threshold: float = Field(0.05, ge=0, le=1)
    """Smallest height of the histogram that passes, relative to its peak (q_c)."""
    warping: float = Field(0.5, ge=0)
    """Exponent of the relative height; 0 makes the mask binary (alpha)."""
    context: int = Field(1, ge=0, le=100)
    """Frames on each side over which the cross spectrum is summed before its phase is taken; the paper has none."""
    cells: int = Field(72, ge=4, le=3600)
    """Cells of each frequency's histogram."""


class Mslp(Framed):
    """Late reverberation by multi-step linear prediction, then spectral subtraction."""

    kind: Literal["mslp"] = "mslp"
    spatial = False

    length: float = Field(0.1875, gt=0, le=2)
    """Length of the prediction filter, in seconds."""
    delay: float = Field(0.06, gt=0, le=1)
    """The prediction step, in seconds: earlier reflections are kept."""
    whitening_order: int = Field(20, ge=0, le=512)
    """Order of the linear prediction that whitens the speech first."""
    strength: float = Field(0.5, ge=0)
    """Weight of the predicted magnitude in the subtraction."""
    floor: float = Field(0.3, ge=0, le=1)
    """Smallest gain of a bin."""


class Wpe(Framed):
    """Weighted prediction error dereverberation of all channels together."""

    kind: Literal["wpe"] = "wpe"

    frame: float = Field(0.064, ge=0.002, le=1)
    """Length of a frame, in seconds."""
    shift: float = Field(0.016, ge=0.001)
    """Seconds between frames; at most half a frame."""
    taps: int | None = Field(None, ge=1, le=512)
    """Past frames of each channel in the prediction; null chooses by the channels and the length."""
    delay: int = Field(2, ge=1, le=512)
    """Frames between the predicted frame and the latest one that predicts it."""
    iterations: int = Field(3, ge=1)
    """Rounds of estimating the speech power and then the filter."""
    context: int = Field(0, ge=0)
    """Frames on each side over which the speech power is averaged."""
    loading: float = Field(1e-6, ge=1e-6, le=100)
    """Share by which the diagonal of the covariance is raised, which damps each round's change of the filter."""


class Mvdr(Framed):
    """An MVDR beamformer with masks from a mixture of complex angular central Gaussians."""

    kind: Literal["mvdr"] = "mvdr"
    min_channels = 2
    merges = True

    iterations: int = Field(3, ge=0)
    """EM iterations of the spatial clustering."""
    loading: float = Field(1e-3, ge=0, le=100)
    """Share by which the diagonal of the noise covariance is raised."""
    mask_floor: float = Field(1.0, ge=0, le=1)
    """Smallest gain when the speech mask is applied to the output; 1 leaves the output unmasked."""


class Gss(Framed):
    """Guided source separation: an MVDR beamformer with masks from a mixture model that knows who speaks when."""

    kind: Literal["gss"] = "gss"
    min_channels = 2
    merges = True

    frame: float = Field(0.064, ge=0.002, le=1)
    """Length of a frame, in seconds."""
    shift: float = Field(0.016, ge=0.001)
    """Seconds between frames; at most half a frame."""
    context: float = Field(10.0, ge=0, le=120)
    """Seconds on each side of a segment from which the mixture model also learns."""
    decay: float | None = Field(3.0, ge=0.1)
    """Seconds from the segment in which a frame's weight falls to 1 / e, as talkers move; null weights all alike."""
    iterations: int = Field(10, ge=1)
    """EM iterations of the mixture model."""
    weights: Literal["frame", "bin"] = "frame"
    """Whether each frame has mixture weights, which all frequencies share, or each frequency bin, as in the paper."""
    keep: float = Field(0.8, gt=0, le=1)
    """Share of the microphones that is used, by their envelope variance. Up to eight are used whatever the share."""
    max_channels: int = Field(16, ge=2)
    """Most microphones that are used for one segment."""
    reference: Literal["best", "first"] = "best"
    """The microphone whose sound of the talker is estimated: that with the best output SNR, or the first in use."""
    loading: float = Field(1e-4, ge=0, le=100)
    """Share by which the diagonal of the noise covariance is raised."""
    mask_floor: float = Field(1.0, ge=0, le=1)
    """Smallest gain when the talker's mask is applied to the output; 1 leaves the output unmasked."""

    @property
    def reach(self) -> float:
        return self.context


class Function(Step):
    """The user's Python function."""

    kind: Literal["function"] = "function"

    function: Target
    """file.py:name or package.module:name, called as name(samples, rate, **options)."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments of the function."""
    context: float | None = Field(None, ge=0, le=120)
    """If set, the function also gets the argument `context`, with this many seconds on each side of the segment."""

    @model_validator(mode="after")
    def _check_context(self) -> Self:
        if self.context is not None and "context" in self.options:
            raise ValueError("the function would get the argument `context` twice: rename the one in `options`")
        return self

    @property
    def reach(self) -> float | None:
        return self.context


class Command(Step):
    """The user's program."""

    kind: Literal["command"] = "command"

    command: Arguments
    """The program and its arguments, in which {input} and {output} stand for WAV files. No shell is involved."""
