"""The settings of neural networks."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, NonNegativeInt, field_validator

from farfield.engines.options import Aligning
from farfield.jobs.job import Job
from farfield.recipe.models import Hybrid, SequenceTraining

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


class Dnn(Neural):
    """The papers' network. The defaults are those of Tachioka et al. (2014), and of nnet2 where it is silent."""

    kind: Literal["dnn"] = "dnn"
    splice: tuple[NonNegativeInt, NonNegativeInt] = (4, 4)
    """Frames of the input to the left and to the right."""
    hidden_layers: int = Field(2, ge=1)
    """Training starts with one."""
    growth_period: int = Field(2, ge=1)
    """Iterations until the next hidden layer is added."""
    parameters: int = Field(2_000_000, ge=1)
    """Weights and biases in all, from which the width follows."""
    width: int | None = Field(None, ge=1)
    """Units in each hidden layer. It overrides `parameters`."""
    activation: Literal["tanh", "sigmoid", "relu"] = "tanh"
    """`relu` is followed by a normalisation of each frame."""
    learning_rate: float = Field(0.02, gt=0)
    """In the first iteration. It applies to the gradient summed over a minibatch, as in nnet2."""
    final_learning_rate: float = Field(0.004, gt=0)
    """In the last iteration. The rate falls exponentially."""
    minibatch: int = Field(128, ge=2)
    """In frames."""
    max_change: float = Field(10.0, gt=0)
    """The bound on the summed norms of the frames' changes to a layer, in one minibatch."""
    jobs: int = Field(4, ge=1)
    """So many copies learn from different speech, on as many cores as there are, and are averaged in each iteration."""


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


class DnnBmmi(SequenceTraining):
    """Boosted MMI of a `dnn`, by SGD. An iteration is one pass over the speech."""

    kind: Literal["dnn_bmmi"] = "dnn_bmmi"
    learning_rate: float = Field(2e-5, gt=0)
    """It applies to the gradient summed over frames, without the acoustic scale, as in nnet2."""


class TdnnBmmi(SequenceTraining):
    """Boosted MMI of a `tdnn`, by Adam. An iteration is one pass over the speech."""

    kind: Literal["tdnn_bmmi"] = "tdnn_bmmi"
    learning_rate: float = Field(1e-5, gt=0)
    """Adam's step size."""


def needs_torch(job: Job) -> bool:
    """Only the embedded engine's training of networks does. Decoding with them does not."""
    return job.engine == "embedded" and job.settings.get("kind") in ("dnn", "tdnn", "dnn_bmmi", "tdnn_bmmi")
