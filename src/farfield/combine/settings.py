"""Settings of ROVER, of the search for the best combination, and of the discriminative LM."""

from typing import Literal

from pydantic import Field

from farfield.settings import Settings

Method = Literal["frequency", "avgconf", "maxconf", "meanconf"]


class Voting(Settings):
    """ROVER (Fiscus, 1997). A word scores alpha * its share of the votes + (1 - alpha) * its confidence."""

    method: Method = "avgconf"
    """A word's confidence: its share of the summed confidences (avgconf), their largest (maxconf), their
    mean (meanconf), or none at all (frequency)."""
    alpha: float = Field(default=1.0, ge=0, le=1)
    """The weight of the votes against the confidences. At 1, every method is `frequency`."""
    null_confidence: float = Field(default=0.0, ge=0, le=1)
    """The confidence of a system's vote for no word."""
    use_times: bool = False
    """Align words by the distance between their times, not by their spelling."""
    case_sensitive: bool = False
    """Take words that differ only in case as different."""


class Search(Settings):
    """Gaussian-process optimisation of the systems to combine and of their voting."""

    trials: int = Field(default=100, ge=1)
    """Combinations to score on dev."""
    random_trials: int = Field(default=10, ge=1)
    """Random combinations after the first, before the Gaussian process takes over."""
    min_systems: int = Field(default=2, ge=1)
    """The fewest systems in a combination."""
    seed: int = Field(default=0, ge=0)
    """The seed of all random choices."""


class Perceptron(Settings):
    """The discriminative LM of Tachioka et al. (2017)."""

    nbest: int = Field(default=100, ge=1)
    """Hypotheses per utterance."""
    order: int = Field(default=3, ge=1)
    """The longest n-grams whose counts are features."""
    epochs: int = Field(default=3, ge=1)
    """Passes over the training lists."""
    train_base_weight: float = Field(default=20.0, ge=0)
    """The weight w0 of the recogniser's score in training."""
    base_weight: float = Field(default=13.0, ge=0)
    """The weight w0 of the recogniser's score in reranking, where it is not tuned on dev."""
