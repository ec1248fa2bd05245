"""Our settings of features as the options of Kaldi's programs, in both directions."""

from collections.abc import Mapping

from farfield.engines.options import Extraction
from farfield.formats.kaldi.options import Value, spelled

_SETTINGS = {
    "frame-length": "frame_length",
    "frame-shift": "frame_shift",
    "num-mel-bins": "mel_bins",
    "low-freq": "low_frequency",
    "high-freq": "high_frequency",
    "num-ceps": "cepstra",
}
_KALDI_DEFAULTS: dict[str, Value] = {
    **{"sample-frequency": 16000, "frame-length": 25, "frame-shift": 10, "num-mel-bins": 23, "num-ceps": 13},
    **{"low-freq": 20, "high-freq": 0, "lpc-order": 12, "use-log-fbank": True},
}
_FIXED: dict[str, Value] = {
    **{"window-type": "povey", "preemphasis-coefficient": 0.97, "remove-dc-offset": True, "snip-edges": True},
    **{"round-to-power-of-two": True, "cepstral-lifter": 22, "cepstral-scale": 1, "compress-factor": 0.33333},
    **{"htk-compat": False, "use-power": True, "subtract-mean": False, "vtln-warp": 1},
}
"""Kaldi's defaults, where farfield has no setting."""


def program_of(extraction: Extraction) -> str:
    """As in compute-mfcc-feats, steps/make_mfcc.sh and conf/mfcc.conf."""
    return "fbank" if extraction.kind == "melspec" else extraction.kind


def kaldi_options(extraction: Extraction, rate: int) -> dict[str, Value]:
    options: dict[str, Value] = {"sample-frequency": rate, "use-energy": False, "dither": extraction.dither}
    options |= {option: getattr(extraction, setting) for option, setting in _SETTINGS.items()}
    if extraction.kind == "plp":
        options["lpc-order"] = max(1, extraction.cepstra - 1)
    if program_of(extraction) == "fbank":
        del options["num-ceps"]
        options["use-log-fbank"] = extraction.kind == "fbank"
    return options


def differences(conf: Mapping[str, Value], extraction: Extraction, rate: int, name: str) -> list[str]:
    """Where the features of a conf file are not those of `features.NAME`, each with its remedy."""
    theirs = {**_KALDI_DEFAULTS, **_FIXED, "use-energy": program_of(extraction) != "fbank", **conf}
    found = []
    for option, ours in {**_FIXED, **kaldi_options(extraction, rate)}.items():
        if option != "dither" and theirs[option] != ours:
            key = f"features.{name}.{_SETTINGS[option]}" if option in _SETTINGS else None
            key, value = "audio.sample_rate" if option == "sample-frequency" else key, spelled(theirs[option])
            found.append(f"--{option}={value}: " + (f"set {key}={value}" if key else "farfield cannot make these"))
    return found
