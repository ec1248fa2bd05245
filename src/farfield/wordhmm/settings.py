"""The settings that the numerics read. The recipe embeds them as they are."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from farfield.errors import InputError
from farfield.settings import Settings

Update = Literal["static", "dynamic", "joint", "means"]
"""What an M-step estimates: lambda, alpha, both at once, or MLLR."""
Phase = tuple[Update, ...]
"""A run of EM, as the updates that follow each forward-backward pass."""

_WEIGHTS: dict[str, tuple[Update, ...]] = {
    "sva": ("static",),
    "dva": ("dynamic",),
    "sdva": ("static", "dynamic"),
    "dsva": ("dynamic", "static"),
    "joint": ("joint",),
}
_ALONE: dict[str, tuple[Phase, ...]] = {name: tuple((update,) for update in own) for name, own in _WEIGHTS.items()}
METHODS: dict[str, tuple[Phase, ...]] = {
    **_ALONE,
    "mllr": (("means",),),
    # Weights that suit the old means are too wide for the new ones, so they take turns with MLLR.
    **{f"{name}_mllr": (*_ALONE[name], ("means", *own)) for name, own in _WEIGHTS.items()},
}
"""The phases of each method of adaptation."""
Side = Annotated[float, Field(ge=2, le=100)]
WALL_GAP = 0.5  # metres that a talker or a microphone keeps from every wall


class Training(Settings):
    """Baum-Welch training of whole-word models, from a flat start."""

    word_states: int = Field(16, ge=1)
    """States of each word, from left to right without skips. A word lasts at least this many frames."""
    silence_states: int = Field(3, ge=1)
    """States of the silence, whose last may return to its first."""
    iterations: int = Field(10, ge=1)
    """Iterations with single Gaussians."""
    split_iterations: int = Field(4, ge=1)
    """Iterations after each split of the mixtures."""
    variance_floor: float = Field(0.01, gt=0)
    """The least variance of a cepstral model, as a share of the variance of all training frames."""
    max_lost: float = Field(0.2, ge=0, le=1)
    """Training fails if a larger share of the utterances is too short for its words."""
    max_words: int = Field(200, ge=1)
    """A larger vocabulary is refused: time and memory grow with it, and each word needs examples of its own."""


class Estimation(Settings):
    """EM for the weights of the variances, and for MLLR."""

    iterations: int = Field(2, ge=1)
    """Forward-backward passes in each phase of a method."""
    steps: int = Field(12, ge=1)
    """EM updates of the weights after each pass, with its occupancies. The paper has one."""
    mllr_prior: float = Field(0.5, gt=0)
    """Frames at its present mean that each Gaussian adds to the statistics of MLLR, to steady it on little speech."""


class Simulation(Settings):
    """A box-shaped room for the image method, with a talker and a microphone at random places."""

    t60: float = Field(0.5, ge=0.1, le=1.5)
    """The reverberation time, in seconds."""
    size: tuple[Side, Side, Side] = (7.0, 5.5, 3.0)
    """Length, width and height, in metres."""
    distance: float = Field(2.0, ge=0.1)
    """From the talker to the microphone, in metres."""
    positions: int = Field(24, ge=1)
    """How many responses are simulated, each for another pair of places."""
    seed: int = Field(0, ge=0)
    """Seed of the places."""

    @property
    def absorption(self) -> float:
        """The share of the energy that a wall absorbs, by Sabine's formula."""
        length, width, height = self.size
        return 0.161 * math.prod(self.size) / (2 * (length * width + length * height + width * height) * self.t60)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.distance > (longest := 0.8 * math.hypot(*(side - 2 * WALL_GAP for side in self.size[:2]))):
            raise ValueError(f"this room has places for a distance of at most {longest:.1f} m")
        if self.absorption > 0.9:
            raise ValueError(f"a room of this size needs a t60 of at least {self.t60 * self.absorption / 0.89:.2f} s")
        return self


def check_response_count(count: int, training: bool, room: str) -> None:
    """With `training`, some of a room's responses are set aside to train on."""
    if training and count < 4:
        raise InputError(
            f"{room} has too few responses: {count}. It needs four: two for the reverberation model and for training, "
            "one for dev and one for eval. Each channel of a file is a response."
        )
    if not count:
        raise InputError(f"{room} has no responses. It needs at least one.")
