"""`farfield doctor`."""

import argparse
import os
import platform
import re
from importlib import metadata

from farfield import __version__
from farfield.engines.kaldi.programs import find_program, missing_programs
from farfield.errors import some
from farfield.jobs.registry import STAGES, engine_stages


def configure(parser: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def run(args: argparse.Namespace) -> int:
    print(f"farfield {__version__} on Python {platform.python_version()}, {platform.platform()}\n")
    needed = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("farfield") or () if "extra ==" not in line]
    for package in needed:
        print(f"  {package:20}{_version(package) or 'MISSING'}")
    print(f"  {'torch':20}" + (_version("torch") or "not installed; networks need it: pip install '.[dnn]'"))
    wanted = "not installed; pretrained recognisers need it: pip install '.[pretrained]'"
    print(f"  {'transformers':20}{_version('transformers') or wanted}")
    found, root = find_program("gmm-est"), os.environ.get("KALDI_ROOT")
    where = f"{found.parent}" if found else f"not found through KALDI_ROOT ({root or 'not set'}) or PATH"
    print(f"\nKaldi: {where}\n\nWith --engine auto, a new work directory gets:")
    for stage in engine_stages():
        missing = missing_programs(STAGES[stage].facets)
        reason = f" (Kaldi lacks {some(missing, 3)})" if found and missing else ""
        print(f"  {stage:20}{'embedded' if missing else 'kaldi'}{reason}")
    return 0 if all(map(_version, needed)) else 1
