"""Engines for tests.

@both_engines("decoding")
def test_something(engine_name, tmp_path):
    engine = make_engine(engine_name, tmp_path)
"""

import io
import tempfile
from pathlib import Path

import pytest

from farfield.engines.engine import Engine
from farfield.engines.kaldi.programs import PROGRAMS


def needs_kaldi(*facets):
    """A mark that skips a test unless Kaldi has every program of these facets."""
    return pytest.mark.kaldi(*(program for facet in facets for program in PROGRAMS[facet].split()))


def both_engines(*facets):
    """Run a test with `engine_name` set to each engine in turn. The facets are those that the test uses."""
    return pytest.mark.parametrize("engine_name", ["embedded", pytest.param("kaldi", marks=needs_kaldi(*facets))])


def make_engine(name, folder, threads=1, log=None):
    """An engine with a new scratch folder inside `folder`. Its log stays in memory unless a file is given."""
    folder.mkdir(parents=True, exist_ok=True)
    return Engine(name, Path(tempfile.mkdtemp(prefix=f"{name}-", dir=folder)), threads, log or io.StringIO())
