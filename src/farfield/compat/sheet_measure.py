"""The form in which earlier releases held a table's WERs. `Estimate` and `Experiment.figures` have replaced it."""

from collections.abc import Sequence

from farfield.scoring.bootstrap import Interval
from farfield.scoring.estimates import Estimate
from farfield.scoring.experiment import Experiment
from farfield.scoring.scored import SystemResult


class Measure(Estimate):
    def __new__(cls, wer: float, interval: Interval) -> "Measure":
        return super().__new__(cls, wer, interval)

    @property
    def wer(self) -> float:
        return self.value


def measure(results: Sequence[SystemResult], subset: str, conditions: Sequence[str]) -> dict[str, Measure]:
    """The plain mean of these conditions' WERs, for each system that has them all."""
    figures = Experiment(results).figures([result.name for result in results], "wer", subset, conditions)
    return {name: Measure(own.value, own.interval) for name, own in figures.estimates.items()}
