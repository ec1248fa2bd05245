import shutil

import pytest
from support.commands import catch_up


@pytest.fixture(scope="session")
def finished(tiny_corpus, tmp_path_factory):
    """A work directory in which ch1.mfcc.mono is finished. Never change it."""
    folder = tmp_path_factory.mktemp("finished") / "work"
    catch_up(tiny_corpus, folder, "ch1.mfcc.mono")
    return folder


@pytest.fixture
def work(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "work")
