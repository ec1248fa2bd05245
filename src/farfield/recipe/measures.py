"""The signal measures that a recipe asks for."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, StringConstraints, model_validator

from farfield.enhance.steps import Function, Target
from farfield.errors import InputError, suggestion
from farfield.scoring.measures.catalogue import MEASURES, USUAL
from farfield.scoring.metrics import ERROR_RATES, Metric
from farfield.settings import Settings

MeasureName = Annotated[str, StringConstraints(pattern=r"^\w[\w-]*$")]


class OwnMeasure(Settings):
    """A measure of the user's own."""

    function: Target
    """file.py:name or package.module:name, called as name(enhanced, rate, **options), or as
    name(enhanced, reference, rate, **options) if it needs a third argument."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments of the function."""
    label: str = ""
    """Its title in tables and plots. By default, its name."""
    unit: str = ""
    """It follows the title, in parentheses."""
    better: Literal["lower", "higher"] | None = None
    """Without it, no figure is marked as the best."""
    decimals: int = Field(2, ge=0, le=10)
    """In tables."""

    @property
    def call(self) -> Function:
        return Function(function=self.function, options=self.options)

    def tracked_paths(self) -> list[Path]:
        from farfield.enhance.user_files import tracked_paths

        return tracked_paths([self.call], None)

    def metric(self, name: str) -> Metric:
        return Metric(name, self.label or name, self.unit, self.better, self.decimals)


class Measures(Settings):
    """What is measured behind each front end of a run. A plain list stands for `names`."""

    names: tuple[str, ...] = USUAL
    """Built-in measures, or functions as file.py:name. Those of `own` follow them."""
    own: dict[MeasureName, OwnMeasure] = Field(default_factory=dict)
    """The user's measures, by name."""
    align: bool | None = None
    """Remove each utterance's delay against its reference first. By default, unless the corpus is REVERB."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.own.keys() & {*MEASURES, *ERROR_RATES}:
            raise ValueError(f"'{name}' is built in. Give your own measure another name under `own`.")
        for name in [own for own in self.names if own not in MEASURES and own not in self.own]:
            hint = suggestion(name, [*MEASURES, *self.own])
            raise ValueError(f"unknown measure '{name}'. {hint} A function is named as file.py:name.")
        if not self.names and not self.own:
            raise ValueError("it names no measure")
        return self

    @property
    def all_names(self) -> list[str]:
        return list(dict.fromkeys([*self.names, *self.own]))


def measures_in_full(value: Any, folder: Path) -> Any:
    """What a recipe's file has under `measures`, without its short forms, and with paths that start at `folder`."""
    if isinstance(value, bool):
        return {} if value else None
    value = {"names": value} if isinstance(value, list | str) else value
    if not isinstance(value, dict) or not isinstance(own := value.get("own", {}), dict):
        return value
    own = {name: {"function": one} if isinstance(one, str) else one for name, one in own.items()}
    names = value.get("names")
    if isinstance(names := names.split(",") if isinstance(names, str) else names, list):
        functions = [name for name in names if isinstance(name, str) and ":" in name]
        for function in functions:
            name = function.rpartition(":")[2]
            if own.setdefault(name, {"function": function.strip()}) != {"function": function.strip()}:
                raise InputError(f"measures: two are called '{name}'. Name each once, under `own`.")
        value = {
            **value,
            "names": [name.rpartition(":")[2].strip() if isinstance(name, str) else name for name in names],
        }
    return {**value, "own": {name: _anchored(one, folder) for name, one in own.items()}}


def _anchored(measure: Any, folder: Path) -> Any:
    """Whatever is malformed stays as it is, for validation to explain."""
    from farfield.enhance.user_files import anchored

    if not isinstance(measure, dict):
        return measure
    kinds = {"function": str, "options": dict}
    given = {key: measure[key] for key, kind in kinds.items() if isinstance(measure.get(key), kind)}
    found = anchored(Function.model_construct(**given), folder)
    return measure | {key: getattr(found, key) for key in given if key == "options" or ":" in given[key]}
