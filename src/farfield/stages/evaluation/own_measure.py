"""A function of the user's as a signal measure."""

import inspect
import numbers
from typing import Any

import numpy as np

from farfield.enhance.steps import Function
from farfield.enhance.user import describe_failure, load_function
from farfield.errors import InputError
from farfield.scoring.measures.catalogue import SignalMeasure
from farfield.scoring.metrics import Metric


def own_measure(name: str, step: Function) -> SignalMeasure:
    """The user's function. It gets the reference if it needs three arguments, second unless it names it `reference`."""
    function = load_function(step.function)
    needed = [
        own.name
        for own in inspect.signature(function).parameters.values()
        if own.kind <= own.POSITIONAL_OR_KEYWORD and own.default is own.empty and own.name not in step.options
    ]
    if len(needed) not in (2, 3) or ("reference" in needed and len(needed) == 2):
        raise InputError(
            f"{step.function} needs the arguments ({', '.join(needed)}). A measure takes (enhanced, rate) or "
            "(enhanced, reference, rate), and any others from its `options`."
        )

    def call(enhanced: np.ndarray, *others: Any) -> float:
        arguments = [enhanced.copy(), others[-1]]
        if len(others) == 2:
            arguments.insert(needed.index("reference") if "reference" in needed else 1, others[0].copy())
        try:
            value = function(*arguments, **step.model_copy(deep=True).options)
        except (Exception, SystemExit) as error:
            raise InputError(f"{step.function} failed: {describe_failure(error)}") from error
        value = value.item() if getattr(value, "shape", None) in ((), (1,)) else value
        if not isinstance(value, numbers.Real):
            raise InputError(f"{step.function} returned a {type(value).__name__}. Return one number, or NaN for none.")
        return float(value)

    return SignalMeasure(Metric(name, name, better=None), call, len(needed) == 3)
