import importlib.util
import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("FARFIELD_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def pytest_addoption(parser):
    parser.addoption("--only-skipped", action="store_true", help="leave out the tests that passed in the previous run")


def pytest_configure(config):
    from support.skipped import OnlySkipped

    if hasattr(config, "cache"):
        config.pluginmanager.register(OnlySkipped(config))


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    if not (SHARED / "kaldi").is_dir():
        pytest.skip("the reference data are absent: set FARFIELD_SHARED")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    """Files written by Kaldi 5.5."""
    return shared / "kaldi"


def pytest_runtest_setup(item):
    if item.get_closest_marker("kaldi"):
        from farfield.engines.kaldi.programs import find_program

        needed = ("gmm-est", *item.get_closest_marker("kaldi").args)
        if missing := [name for name in needed if not find_program(name)]:
            pytest.skip(f"Kaldi's {missing[0]} was not found through KALDI_ROOT or PATH")


@pytest.fixture(autouse=True)
def _kaldi_root_only_where_marked(request, monkeypatch):
    """A test that needs Kaldi and lacks the mark would otherwise fail only on machines without it."""
    if not request.node.get_closest_marker("kaldi"):
        monkeypatch.delenv("KALDI_ROOT", raising=False)


@pytest.fixture(scope="module")
def plans_with_torch():
    """For a module that plans networks and trains none: the planner takes PyTorch to be installed."""
    find_spec = importlib.util.find_spec
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(importlib.util, "find_spec", lambda name, *rest: name == "torch" or find_spec(name, *rest))
        yield


@pytest.fixture(scope="session")
def tiny_corpus(tmp_path_factory):
    """Two channels at 8 kHz. Copy it before changing it."""
    from support.corpus import make_corpus

    return make_corpus(tmp_path_factory.mktemp("corpus"))


@pytest.fixture(scope="session")
def lda(reference):
    """Kaldi's LDA+MLLT model with its ten utterances."""
    from support.reference import Reference

    return Reference(reference)
