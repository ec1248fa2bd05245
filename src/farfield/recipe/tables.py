"""The tables and figures that a recipe declares. docs/tables.md has an example of each kind."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, StringConstraints, field_validator, model_validator

from farfield.errors import suggestion
from farfield.settings import Settings

Systems = Annotated[tuple[str, ...], Field(min_length=1)]
Decimals = Annotated[int, Field(ge=0, le=10)]
FileName = Annotated[str, StringConstraints(pattern=r"^\w[\w.-]*$")]


class Row(Settings):
    """A line of a table. A plain name stands for its `system`."""

    label: str = ""
    """By default, the name of its system."""
    section: str = ""
    """A heading for this row and those that follow it."""
    system: str | None = None
    """A system, a combination, or FRONTEND.measures."""
    systems: dict[str, str] = Field(default_factory=dict)
    """In place of `system`: several side by side, each under its heading."""
    published: str | None = None
    """The `row` of `system` in the table's published file. By default, the name of the system."""
    base: tuple[str, ...] = ()
    """The system against which this row's gain is shown. Of several, the one with the lowest WER on dev counts."""
    published_gain: float | None = Field(None, le=100)
    """That gain in the table's `source`, in percent of the base's errors."""

    @field_validator("base", mode="before")
    @classmethod
    def _one_base(cls, base: Any) -> Any:
        return [base] if isinstance(base, str) else base

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.system) == bool(self.systems):
            raise ValueError("a row needs either `system` or `systems`")
        if self.systems and (self.published or not self.label):
            raise ValueError("a row with `systems` needs a `label`, and finds its published figures by their names")
        if self.base and (self.systems or self.system in self.base):
            raise ValueError("a row with a `base` needs one `system`, which is not among its bases")
        if self.published_gain is not None and not self.base:
            raise ValueError("`published_gain` needs a `base`")
        return self

    @property
    def title(self) -> str:
        return self.label or self.system or ""

    @property
    def by_heading(self) -> dict[str, str]:
        return {"": self.system} if self.system else self.systems


class Series(Settings):
    """A line of a figure: WERs at `points`, the level of one `system`, or two columns of a file behind that system."""

    label: str = ""
    """Its name in the legend. By default, that of its column or its system."""
    points: dict[float, Systems] = Field(default_factory=dict)
    """For each x, the systems whose mean WER is plotted, such as five draws of the adaptation data."""
    system: str | None = None
    """Without `x` and `y`, its WER is a horizontal line."""
    condition: str | None = None
    """The condition of its WERs, if it is not the figure's."""
    file: FileName = "curve.csv"
    """A CSV file in the folder of the job that scores `system`, or else of the nearest job behind it that has one."""
    x: str | None = None
    """A column of that file."""
    y: str | None = None
    """A column of that file."""
    line: bool = True
    """Join the points."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.points) == bool(self.system):
            raise ValueError("a series needs either `points` or `system`")
        if bool(self.x) != bool(self.y) or (self.x and not self.system):
            raise ValueError("`x` and `y` come together, and with `system`")
        if self.points and not self.label:
            raise ValueError("a series with `points` needs a `label`")
        return self

    @property
    def systems(self) -> list[str]:
        return [self.system] if self.system else [name for names in self.points.values() for name in names]


class Histograms(Settings):
    """The phase differences that a front end with the step `pbm` has learnt."""

    frontend: str
    """Its name."""
    hertz: tuple[NonNegativeFloat, ...] = Field((250, 1000), min_length=1)
    """A histogram is drawn for the bin nearest to each of these frequencies."""


class Table(Settings):
    """A table if it has `rows`, and a figure if it has `series` or `histograms`. Its name is a target."""

    title: str = ""
    """One line."""
    note: str = ""
    """Sentences that stand under it."""
    sets: tuple[str, ...] = Field(("eval",), min_length=1)
    """Each has its own columns. Where no set has the name, `dev` is the tuning set and `eval` every test set.
    A figure takes one."""
    metrics: tuple[str, ...] = Field(("wer",), min_length=1)
    """Each has its own columns: `wer`, `cpwer`, `tcpwer`, `overlap`, or a signal measure of each row's front end.
    With several, `conditions` is `[]` unless it is given."""
    conditions: tuple[str, ...] | None = None
    """Those that get a column, of which `all` pools the words. By default, or if the corpus has none of these,
    all of the corpus's. With `[]` only the averages remain. A figure takes one, by default `all`."""
    averages: dict[str, Systems] = Field(default_factory=dict)
    """Columns with the plain mean of these conditions' WERs. Unless `conditions` picks some, the corpus's
    other conditions get the column `Mean`."""
    rows: tuple[Row, ...] = ()
    reference: str | None = None
    """The label or the system of one row. A dagger marks each figure that differs significantly from that row's."""
    significance: float = Field(0.05, gt=0, lt=1)
    """The p-value below which a difference is marked."""
    bold: bool = False
    """Set the best figure of each column in bold."""
    decimals: Decimals | dict[str, Decimals] | None = None
    """For all metrics, or by metric. By default 2, and 3 for `stoi`."""
    titles: dict[str, str] = Field(default_factory=dict)
    """Column titles, in place of the names of sets, metrics, conditions and averages."""
    maths: bool = False
    """Set `$...$` in its titles, labels and note as LaTeX's maths. Otherwise a dollar is a dollar."""
    wide: bool = False
    """Span both columns of a paper, as `table*`."""
    published: str | None = None
    """Figures to cite beside the measured ones: the name of a file in recipes/published/, or the path of a CSV file."""
    source: str = ""
    """Where they were published, as in `Tachioka et al. (2014), Table 1`."""
    corpus: str | None = None
    """The corpus on which they were measured, as `farfield prepare` names it."""
    series: tuple[Series, ...] = ()
    histograms: Histograms | None = None
    x_label: str = ""
    """The title of a figure's horizontal axis."""
    y_label: str = "WER (%)"
    """That of the vertical axis of a figure with `series`."""
    log_x: bool = False
    """Make the horizontal axis logarithmic."""

    @field_validator("rows", mode="before")
    @classmethod
    def _named_rows(cls, rows: Any) -> Any:
        return [{"system": own} if isinstance(own, str) else own for own in rows] if isinstance(rows, list) else rows

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if len(set(self.metrics)) < len(self.metrics):
            raise ValueError("`metrics` names one twice")
        if not self.rows and (self.metrics != ("wer",) or self.reference):
            raise ValueError("`metrics` and `reference` are for a table with `rows`")
        for name in (
            [own for own in self.decimals if own not in self.metrics] if isinstance(self.decimals, dict) else ()
        ):
            raise ValueError(
                f"`decimals` names '{name}', which is not among `metrics`. {suggestion(name, self.metrics)}"
            )
        if self.reference and len(self._rows_called(self.reference)) != 1:
            names = {own for row in self.rows for own in (row.label, row.system) if own} - {self.reference}
            raise ValueError(f"`reference` must name exactly one row. {suggestion(self.reference, names)}")
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.rows, self.series, self.histograms))) != 1:
            raise ValueError("it needs exactly one of `rows`, `series` and `histograms`")
        if len(set(self.sets)) < len(self.sets):
            raise ValueError("`sets` names a set twice")
        if (self.published or any(row.published_gain is not None for row in self.rows)) and not self.source:
            raise ValueError("published figures need their `source`")
        if not self.rows and (len(self.sets) > 1 or len(self.conditions or ()) > 1 or self.averages or self.published):
            raise ValueError("a figure takes one set, one condition, and neither `averages` nor `published`")
        if self.log_x and any(x <= 0 for series in self.series for x in series.points):
            raise ValueError("with `log_x`, every point needs an x above zero")
        return self

    @property
    def systems(self) -> list[str]:
        """All that it shows or compares with, each once."""
        names = [name for row in self.rows for name in row.by_heading.values()]
        names += [name for row in self.rows for name in row.base]
        return list(dict.fromkeys([*names, *(name for series in self.series for name in series.systems)]))

    def _rows_called(self, name: str) -> list[Row]:
        return [row for row in self.rows if row.label == name] or [row for row in self.rows if row.system == name]

    @property
    def reference_row(self) -> Row | None:
        return self._rows_called(self.reference)[0] if self.reference else None

    @property
    def texts(self) -> list[str]:
        """All that its author wrote for the reader."""
        labels = [text for row in self.rows for text in (row.label, row.section, *row.systems)]
        labels += [series.label for series in self.series]
        return [self.title, self.note, self.x_label, self.y_label, *self.titles.values(), *self.averages, *labels]

    def decimals_of(self, metric: str, default: int) -> int:
        if isinstance(self.decimals, dict):
            return self.decimals.get(metric, default)
        return default if self.decimals is None else self.decimals

    def sets_among(self, scored: Sequence[str], tuning: str | None) -> list[str]:
        """The names of its sets. If the corpus has none of them, all that are scored."""
        roles = {"dev": [own for own in scored if own == tuning], "eval": [own for own in scored if own != tuning]}
        named = [own for name in self.sets for own in ([name] if name in scored else roles.get(name, ()))]
        return list(dict.fromkeys(named or scored))
