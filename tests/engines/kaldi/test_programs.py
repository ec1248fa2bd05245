import pytest

from farfield.engines.kaldi.programs import PROGRAMS, missing_programs


@pytest.mark.kaldi
def test_any_kaldi_has_the_programs_of_everything_but_sgmms():
    """Otherwise the tests of a facet would skip on conda-forge's Kaldi, and its users would be refused."""
    assert missing_programs(set(PROGRAMS) - {"subspace"}) == []
