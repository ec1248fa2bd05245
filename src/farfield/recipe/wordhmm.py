"""The settings of the whole-word recogniser, REMOS and variance adaptation. docs/wordhmm.md describes them."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, StringConstraints, model_validator

from farfield.errors import suggestion
from farfield.settings import Settings
from farfield.wordhmm.settings import METHODS, Estimation, Simulation, Training

CLEAN = "clean"
"""The condition of speech that has been in no room."""
Value = TypeVar("Value")
RoomName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")]
Names = Annotated[tuple[str, ...], Field(min_length=1), AfterValidator(lambda own: tuple(dict.fromkeys(own)))]
Axis = Annotated[tuple[Value, ...], Field(min_length=1), AfterValidator(lambda own: tuple(sorted(set(own))))]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=1e-4, le=100)]
PENALTIES = (-50.0, -20.0, 0.0, 20.0, 50.0, 100.0, 200.0)
FLOORS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4)
GAINS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6, 2.0)


class Room(Settings):
    """A condition: speech through the measured responses in `rirs`, or without that key through simulated ones."""

    measured: tuple[str, ...] = ()
    """Patterns for its files or folders within `rirs`, in any case. By default, the folder with the room's name."""
    simulated: Simulation = Field(default_factory=Simulation)
    frames: int = Field(50, ge=1, le=500)
    """M: the length of its reverberation model in REMOS."""


class BaselineGrid(Settings):
    """What dev picks from for `clean_trained` and `reverb_trained`, in each condition. It starts at the middles."""

    gain: Axis[Factor] = GAINS
    """The level of the models."""
    variance_floor: Axis[Factor] = FLOORS
    """The least variance of a state, as a share of the variance of all training frames."""
    penalty: Axis[float] = PENALTIES
    """The cost of each word, in nats."""


class RemosGrid(Settings):
    """What dev picks from for `remos`, in each condition. It starts at the middles."""

    gain: Axis[Factor] = GAINS
    """The reverberation model is scaled to make steady speech this many times as large."""
    onset: Axis[Share] = (0.05, 0.2, 0.35, 0.5, 0.65)
    """Where the direct path falls in the model's first frame, as a share of the frame."""
    tail_weight: Axis[Factor] = (0.12, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0)
    """The weight of the later frames of the model against the first."""
    direct_deviation: Axis[Factor] = (0.05, 0.1, 0.2, 0.4)
    """The least deviation in the model's first frame, as a multiple of the mean."""
    tail_deviation: Axis[Factor] = (0.5, 0.8, 1.2, 1.8, 2.7)
    """The same in its later frames."""
    variance_floor: Axis[Factor] = FLOORS
    """The least variance of a state, as a share of the variance of all training frames."""
    penalty: Axis[float] = (0.0, 40.0, 80.0, 150.0, 250.0, 400.0, 600.0)
    """The cost of each word, in nats."""


class Remos(Settings):
    """The systems `clean_trained`, `reverb_trained` and `remos`, on the features `melspec`."""

    rooms: Names = (CLEAN, "room_a", "room_b")
    """The conditions: `clean`, and keys of `wordhmm.rooms`."""
    spectrum: Literal["magnitude", "power"] = "magnitude"
    """What the mel filters sum."""
    baseline_grid: BaselineGrid = Field(default_factory=BaselineGrid)
    grid: RemosGrid = Field(default_factory=RemosGrid)
    tuning_utterances: int = Field(256, ge=1)
    """`remos` is tuned on this many utterances of dev. The baselines are cheap, and get all."""
    beam: PositiveFloat = 100.0
    """`remos` drops a path that trails the best by more nats than this and the penalty together."""


class VarianceGrid(Settings):
    """What dev picks from for each system of `variance`, in each condition. It starts at the middles."""

    variance_floor: Axis[Factor] = (0.01, 0.1, 0.3)
    """As a share of the variance of all training frames. Only for the systems that do not adapt."""
    penalty: Axis[float] = PENALTIES
    """The cost of each word, in nats."""


class Curves(Settings):
    """WER on eval against the amount of adaptation speech. Each point is also a system, such as `sva_32`."""

    methods: Names = ("sva", "dva", "sdva", "dsva", "mllr", "sva_mllr", "dva_mllr", "sdva_mllr", "dsva_mllr")
    """The adapting systems that get a curve."""
    sizes: Axis[PositiveInt] = (2, 4, 8, 16, 32, 64, 128, 256, 512)
    """Utterances drawn from dev."""
    draws: int = Field(5, ge=1)
    """Draws of each size."""
    test_utterances: int = Field(600, ge=1)
    """At most this many utterances of eval are decoded for each draw."""
    weights_utterances: int = Field(16, ge=1)
    """The weights of each method are written out for a draw of this size."""
    trace_utterances: int = Field(4, ge=1)
    """The methods without MLLR are followed through plain EM on a draw of this size."""
    trace_iterations: int = Field(10, ge=0)
    """Iterations of each phase of that. With 0 it is left out."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in set(self.methods) - METHODS.keys():
            raise ValueError(f"unknown method '{name}'. {suggestion(name, METHODS)}")
        return self


class Variance(Settings):
    """Dereverberation, variance compensation and adaptation, on the features `mfcc` with two derivatives."""

    rooms: Names = ("near", "far")
    """The conditions, which are keys of `wordhmm.rooms`."""
    gaussians: int = Field(3, ge=1, le=64)
    """Gaussians in each state."""
    frontends: Names = ("mslp",)
    """Front ends for one channel. Each room takes the one that gives `dereverberated` the fewest errors on dev."""
    grid: VarianceGrid = Field(default_factory=VarianceGrid)
    utterances: int = Field(512, ge=1)
    """The named systems adapt to this many utterances of dev, or to all if there are fewer."""
    seed: int = Field(0, ge=0)
    """Seed of every draw from dev."""
    estimation: Estimation = Field(default_factory=Estimation)
    curves: dict[RoomName, Curves] = Field(default_factory=dict)
    """By room."""


class WordHmm(Settings):
    """Whole-word models, and the rooms in which they are tested."""

    training: Training = Field(default_factory=Training)
    rooms: dict[RoomName, Room] = Field(default_factory=dict)
    remos: Remos | None = None
    variance: Variance | None = None

    @model_validator(mode="after")
    def _check_rooms(self) -> Self:
        for name in self.rooms.keys() & {CLEAN, "all"}:
            raise ValueError(f"no room can be called '{name}', which is a condition already")
        of_remos = set(self.remos.rooms if self.remos else ()) - {CLEAN}
        of_variance = set(self.variance.rooms if self.variance else ())
        for name in (of_remos | of_variance | set(self.variance.curves if self.variance else ())) - self.rooms.keys():
            raise ValueError(f"'{name}' is not in wordhmm.rooms. {suggestion(name, self.rooms)}")
        for name in of_remos & of_variance:
            raise ValueError(f"remos and variance deal out responses differently, so they cannot share '{name}'")
        return self
