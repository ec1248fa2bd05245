import pytest
from support.runs import plan_of

from farfield.engines.kaldi.programs import PROGRAMS, missing_programs


@pytest.mark.kaldi
def test_any_kaldi_has_the_programs_of_everything_but_sgmms():
    """Otherwise the tests of a facet would skip on conda-forge's Kaldi, and its users would be refused."""
    assert missing_programs(set(PROGRAMS) - {"subspace"}) == []


@pytest.mark.kaldi
def test_a_recipe_without_sgmms_is_planned_on_kaldi_alone(tiny_corpus, tmp_path):
    jobs = plan_of(tiny_corpus, tmp_path, "pbm.rover", "ch1.mfcc.sat_fbmmi_c", recipe="chime2", engine="kaldi").jobs
    assert {job.engine for job in jobs} == {"kaldi", None} and {"mmi", "dnn"} <= {job.stage for job in jobs}
