"""The built-in measures. Listing them imports none of their code."""

import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from farfield.errors import InputError, suggestion
from farfield.scoring.metrics import Metric

_PACKAGE = "farfield.scoring.measures"


class Undefined(ValueError):
    """A measure has no value for this audio. The message completes "left out, since ..."."""


@dataclass(frozen=True)
class SignalMeasure:
    """`function` takes (enhanced, reference, rate), or (enhanced, rate) if it needs no reference."""

    metric: Metric
    function: Callable[..., float]
    needs_reference: bool = True

    def __call__(self, enhanced: np.ndarray, reference: np.ndarray | None, rate: int) -> float:
        return self.function(enhanced, reference, rate) if self.needs_reference else self.function(enhanced, rate)


def _lazy(module: str, name: str, **options: object) -> Callable[..., float]:
    return lambda *arguments: getattr(importlib.import_module(f"{_PACKAGE}.{module}"), name)(*arguments, **options)


MEASURES = {
    own.metric.name: own
    for own in (
        SignalMeasure(Metric("cd", "CD", "dB"), _lazy("spectral", "cepstral_distance")),
        SignalMeasure(Metric("llr", "LLR"), _lazy("spectral", "log_likelihood_ratio")),
        SignalMeasure(Metric("fwsegsnr", "FWSegSNR", "dB", "higher"), _lazy("spectral", "weighted_segmental_snr")),
        SignalMeasure(Metric("srmr", "SRMR", "", "higher"), _lazy("srmr", "srmr"), needs_reference=False),
        SignalMeasure(Metric("stoi", "STOI", "", "higher", 3), _lazy("perceptual", "stoi")),
        SignalMeasure(Metric("si_sdr", "SI-SDR", "dB", "higher"), _lazy("waveform", "si_sdr")),
        SignalMeasure(Metric("pesq", "PESQ", "", "higher"), _lazy("perceptual", "pesq")),
        SignalMeasure(Metric("cd_median", "Median CD", "dB"), _lazy("spectral", "cepstral_distance", median=True)),
        SignalMeasure(Metric("llr_median", "Median LLR"), _lazy("spectral", "log_likelihood_ratio", median=True)),
        SignalMeasure(
            Metric("fwsegsnr_median", "Median FWSegSNR", "dB", "higher"),
            _lazy("spectral", "weighted_segmental_snr", median=True),
        ),
    )
}
USUAL = ("cd", "llr", "fwsegsnr", "srmr", "stoi", "si_sdr")
"""Those that every installation has, less the medians."""


def has_pesq() -> bool:
    return importlib.util.find_spec("pesq") is not None


def built_in(name: str) -> SignalMeasure:
    if name not in MEASURES:
        raise InputError(f"unknown measure '{name}'. {suggestion(name, MEASURES)} Your own is named as file.py:name.")
    if name == "pesq" and not has_pesq():
        raise InputError("the measure pesq needs a package. In farfield's checkout, run: pip install '.[pesq]'")
    return MEASURES[name]
