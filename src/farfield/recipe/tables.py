"""The tables and figures that a recipe declares. docs/scoring.md has an example of each kind."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, StringConstraints, model_validator

from farfield.settings import Settings

Systems = Annotated[tuple[str, ...], Field(min_length=1)]
FileName = Annotated[str, StringConstraints(pattern=r"^\w[\w.-]*$")]


class Row(Settings):
    """A line of a WER table."""

    label: str = ""
    """By default, the name of its system."""
    section: str = ""
    """A heading for this row and those that follow it."""
    system: str | None = None
    """A system or a combination."""
    systems: dict[str, str] = Field(default_factory=dict)
    """In place of `system`: several side by side, each under its heading."""
    published: str | None = None
    """The `row` of `system` in the table's published file. By default, the name of the system."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.system) == bool(self.systems):
            raise ValueError("a row needs either `system` or `systems`")
        if self.systems and (self.published or not self.label):
            raise ValueError("a row with `systems` needs a `label`, and finds its published figures by their names")
        return self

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
    sets: tuple[Literal["dev", "eval"], ...] = Field(("eval",), min_length=1)
    """Each has its own columns. A figure takes one."""
    conditions: tuple[str, ...] | None = None
    """Those that get a column, of which `all` pools the words. By default, or if the corpus has none of these,
    all of the corpus's. With `[]` only the averages remain. A figure takes one, by default `all`."""
    averages: dict[str, Systems] = Field(default_factory=dict)
    """Columns with the plain mean of these conditions' WERs. Unless `conditions` picks some, the corpus's
    other conditions get the column `Mean`."""
    rows: tuple[Row, ...] = ()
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.rows, self.series, self.histograms))) != 1:
            raise ValueError("it needs exactly one of `rows`, `series` and `histograms`")
        if len(set(self.sets)) < len(self.sets):
            raise ValueError("`sets` names a set twice")
        if self.published and not self.source:
            raise ValueError("published figures need their `source`")
        if not self.rows and (len(self.sets) > 1 or len(self.conditions or ()) > 1 or self.averages or self.published):
            raise ValueError("a figure takes one set, one condition, and neither `averages` nor `published`")
        if self.log_x and any(x <= 0 for series in self.series for x in series.points):
            raise ValueError("with `log_x`, every point needs an x above zero")
        return self

    @property
    def systems(self) -> list[str]:
        """All that it shows, each once."""
        names = [name for row in self.rows for name in row.by_heading.values()]
        return list(dict.fromkeys([*names, *(name for series in self.series for name in series.systems)]))
