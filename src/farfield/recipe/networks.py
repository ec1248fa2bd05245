"""The settings of neural networks."""

from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, NonNegativeInt, field_validator, model_validator

from farfield.engines.options import Aligning
from farfield.jobs.job import Job
from farfield.recipe.models import Hybrid, SequenceTraining
from farfield.settings import Settings, replaced_defaults

Speed = Annotated[float, Field(ge=0.5, le=2)]


class Version(NamedTuple):
    """The training speech at some speed, through the system's own front end or another."""

    speed: float = 1.0
    frontend: str | None = None

    @property
    def role(self) -> str:
        """The role in which a network's job gets its features."""
        return "features" + f"_{self.speed:g}" * (self.speed != 1) + (f"_of_{self.frontend}" if self.frontend else "")


class Neural(Hybrid):
    """Cross-entropy training on the alignments of `start`."""

    epochs: int = Field(15, ge=1)
    """How often each utterance is seen."""
    iterations: int = Field(43, ge=1)
    """Parts of training, each ending in a checkpoint. There are more if a job would get over 400,000 frames."""
    speeds: tuple[Speed, ...] = Field((1.0,), min_length=1)
    """Each utterance is played at these speeds in turn, one in each epoch (Ko et al., 2015)."""
    other_frontends: tuple[str, ...] = ()
    """The training speech is also heard through these, in turns with the system's own, and with its alignments."""
    weaken_adaptation: float = Field(0.0, ge=0, le=1)
    """In each epoch, an utterance's fMLLR transform moves towards the identity by a random share, up to this."""
    dropout: float = Field(0.0, ge=0, lt=1)
    """The share of hidden units that are switched off in training."""
    input_noise: float = Field(0.0, ge=0)
    """The deviation of the noise added to the normalised input in training."""
    seed: int = Field(0, ge=0)
    """Of the first weights, the order of the examples, and all noise."""
    alignment: Aligning = Field(default_factory=Aligning)

    @property
    def versions(self) -> list[Version]:
        """Those of each training utterance, which take turns over the epochs."""
        return [Version(speed, frontend) for frontend in (None, *self.other_frontends) for speed in self.speeds]


class Scheduled(Settings):
    """A network that can be trained as in the papers, or much faster with K-FAC."""

    PAPER_ONLY: ClassVar[tuple[str, ...]] = ()
    schedule: Literal["kfac", "paper"] = "kfac"
    """`paper` is nnet2's, and gives every other setting the papers' default. It is also chosen by giving a setting
    that only it has, and on the Kaldi engine."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_defaults(cls, value: Any) -> Any:
        """Those are the first defaults, so a recipe from before there was a choice means what it meant."""
        if not isinstance(value, dict):
            return value
        implied = "paper" if "kfac" not in value and value.keys() & cls.PAPER_ONLY else "kfac"
        if value.get("schedule", implied) != "paper":
            return value
        return {**replaced_defaults(cls), **value, "schedule": "paper"}

    def unused_fields(self) -> Collection[str]:
        return ("kfac",) if self.schedule == "paper" else self.PAPER_ONLY

    def for_nnet2(self) -> Self:
        """The settings that were given, on the papers' schedule."""
        return self.model_validate({**self.model_dump(exclude_unset=True), "schedule": "paper"})


class Kfac(Settings):
    """Cross-entropy training with K-FAC (Martens and Grosse, 2015) and steps of a fixed length."""

    learning_rate: float = Field(0.012, gt=0)
    """The peak length of the step of a unit's weights, which start at length one. It then falls linearly to zero."""
    warm_up: float = Field(0.02, ge=0, lt=1)
    """The share of training during which the rate rises."""
    weight_decay: float = Field(0.03, ge=0)
    """The decay of the weights, in units of the learning rate."""
    minibatch: int = Field(2048, ge=1)
    """In frames. Every 512 of them can use a core."""
    stride: int = Field(4, ge=1, le=8)
    """An epoch visits an utterance so many times, each for other frames, since neighbouring frames teach the same."""


class Dnn(Scheduled, Neural):
    """A feed-forward network on spliced frames. `schedule: paper` gives that of Tachioka et al. (2014)."""

    PAPER_ONLY = ("growth_period", "learning_rate", "final_learning_rate", "minibatch", "max_change", "jobs")
    kind: Literal["dnn"] = "dnn"
    epochs: int = Field(3, ge=1)
    speeds: tuple[Speed, ...] = Field((0.9, 1.0, 1.1), min_length=1)
    weaken_adaptation: float = Field(1.0, ge=0, le=1)
    splice: tuple[NonNegativeInt, NonNegativeInt] = (5, 3)
    """Frames of the input to the left and to the right."""
    splice_step: int = Field(2, ge=1)
    """The distance between those frames."""
    hidden_layers: int = Field(4, ge=1)
    """The papers' schedule starts with one."""
    parameters: int = Field(920_000, ge=1)
    """Weights and biases in all, from which the width follows."""
    width: int | None = Field(None, ge=1)
    """Units in each hidden layer. It overrides `parameters`."""
    bottleneck: int | None = Field(128, ge=1)
    """Linear units before the output layer, which make it much cheaper (Sainath et al., 2013)."""
    activation: Literal["tanh", "sigmoid", "relu"] = "relu"
    """`relu` is followed by a normalisation of each frame."""
    kfac: Kfac = Field(default_factory=Kfac)
    growth_period: int = Field(2, ge=1)
    """For `paper`: iterations until the next hidden layer is added."""
    learning_rate: float = Field(0.02, gt=0)
    """For `paper`: in the first iteration. It applies to the gradient summed over a minibatch, as in nnet2."""
    final_learning_rate: float = Field(0.004, gt=0)
    """For `paper`: in the last iteration. The rate falls exponentially."""
    minibatch: int = Field(128, ge=2)
    """For `paper`: in frames."""
    max_change: float = Field(10.0, gt=0)
    """For `paper`: the bound on the summed norms of the frames' changes to a layer, in one minibatch."""
    jobs: int = Field(4, ge=1)
    """For `paper`: so many copies learn from different speech, on any cores, and are averaged in each iteration."""

    @property
    def offsets(self) -> range:
        """The frames that the first layer sees."""
        return range(-self.splice[0] * self.splice_step, self.splice[1] * self.splice_step + 1, self.splice_step)


class Tdnn(Neural):
    """A time-delay network (Peddinti et al., 2015) of normalised ReLU layers, trained with AdamW."""

    kind: Literal["tdnn"] = "tdnn"
    speeds: tuple[Speed, ...] = Field((0.9, 1.0, 1.1), min_length=1)
    weaken_adaptation: float = Field(1.0, ge=0, le=1)
    dropout: float = Field(0.1, ge=0, lt=1)
    layers: tuple[tuple[int, ...], ...] = Field(
        ((-2, -1, 0, 1, 2), (-1, 0, 1), (-3, 0, 3), (-3, 0, 3), (-6, -3, 0), (0,)), min_length=1
    )
    """For each hidden layer, the frames of the layer below that it sees."""
    width: int = Field(512, ge=1)
    """Units in each hidden layer."""
    learning_rate: float = Field(0.002, gt=0)
    """The peak, reached after `warm_up`. The rate then falls to zero along a half cosine."""
    warm_up: float = Field(0.05, ge=0, lt=1)
    """The share of training during which the rate rises."""
    weight_decay: float = Field(0.05, ge=0)
    """AdamW's decay of the weights, in units of the learning rate."""
    chunk: int = Field(64, ge=1)
    """Consecutive frames in an example. They share one dropout mask."""
    minibatch: int = Field(64, ge=1)
    """In chunks. Every 16 of them can use a core."""
    time_mask: int = Field(10, ge=0)
    """Up to so many consecutive frames of each chunk are masked (Park et al., 2019)."""
    feature_mask: float = Field(0.15, ge=0, le=1)
    """Up to this share of neighbouring features is masked in each chunk."""
    bfloat16: bool = True
    """Train with products in bfloat16 on hardware that has it. Weights and decoding stay in float32."""

    @field_validator("layers")
    @classmethod
    def _rising_around_zero(cls, layers: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
        for offsets in layers:
            if not offsets or list(offsets) != sorted(set(offsets)) or not offsets[0] <= 0 <= offsets[-1]:
                raise ValueError(f"the offsets {list(offsets)} must rise, from 0 or below to 0 or above")
        return layers


class SequenceKfac(Settings):
    """Sequence training with K-FAC and steps of a fixed length. An iteration ends in its second half's average."""

    learning_rate: float = Field(5e-4, gt=0)
    """The length of the step of a unit's weights, for every four utterances."""
    epochs: float = Field(2.0, gt=0)
    """Passes over the speech in all. Each iteration takes an equal part."""
    smoothing: float = Field(0.0, ge=0)
    """The weight of the frames' cross-entropy beside the signed weights. With it, each frame needs a backward pass."""


class DnnBmmi(Scheduled, SequenceTraining):
    """Boosted MMI of a `dnn`. With `schedule: paper` an iteration is one pass of SGD over the speech."""

    PAPER_ONLY = ("learning_rate",)
    kind: Literal["dnn_bmmi"] = "dnn_bmmi"
    kfac: SequenceKfac = Field(default_factory=SequenceKfac)
    learning_rate: float = Field(2e-5, gt=0)
    """For `paper`: it applies to the gradient summed over frames, without the acoustic scale, as in nnet2."""


class TdnnBmmi(SequenceTraining):
    """Boosted MMI of a `tdnn`, by Adam. An iteration is one pass over the speech."""

    kind: Literal["tdnn_bmmi"] = "tdnn_bmmi"
    learning_rate: float = Field(1e-5, gt=0)
    """Adam's step size."""


def needs_torch(job: Job) -> bool:
    """Only the embedded engine's training of networks does. Decoding with them does not."""
    return job.engine == "embedded" and job.settings.get("kind") in ("dnn", "tdnn", "dnn_bmmi", "tdnn_bmmi")
