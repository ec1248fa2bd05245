"""What a column of figures can hold: an error rate, or a measure of the enhanced speech."""

from typing import Literal, NamedTuple


class Metric(NamedTuple):
    """`name` stands in recipes and CSV files, and `label` in tables and plots."""

    name: str
    label: str
    unit: str = ""
    better: Literal["lower", "higher"] | None = "lower"
    decimals: int = 2

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


WER = Metric("wer", "WER", "%")
BY_OVERLAP = Metric("overlap", "WER", "%")
"""The WER again, with the degrees of overlap as its conditions."""
ERROR_RATES = {
    own.name: own for own in (WER, BY_OVERLAP, Metric("cpwer", "cpWER", "%"), Metric("tcpwer", "tcpWER", "%"))
}
"""Those other than the WER are read from `SystemResult.metrics`."""
