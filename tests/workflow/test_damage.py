"""Outputs that were cut, emptied, altered or removed are noticed, and made again or refused."""

import shutil

import pytest
from support.commands import catch_up, farfield, jobs_in, python, reasons, run_arguments

from farfield.formats.atomic import read_json, write_json
from farfield.workflow.status import Status

SYSTEM = "ch1.mfcc.mono"
MODEL, CTM = f"gmm/{SYSTEM}/final.mdl", f"scores/{SYSTEM}/eval.ctm"
HARMS = {
    "cut": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "emptied": lambda path: path.write_bytes(b""),
    "altered": lambda path: path.write_bytes(path.read_bytes()[::-1]),
    "removed": lambda path: path.unlink(),
}


@pytest.fixture(scope="module")
def original(tiny_corpus, tmp_path_factory):
    catch_up(tiny_corpus, folder := tmp_path_factory.mktemp("whole"), SYSTEM)
    return folder


@pytest.fixture
def work(original, tmp_path):
    return shutil.copytree(original, tmp_path / "work")


def damaged(work):
    return {output for output, job in Status(work).jobs.items() if job.state == "damaged"}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("file", [MODEL, f"graphs/{SYSTEM}/main/HCLG.fst", "lang/phones/sets.int", CTM])
def test_it_is_named_and_not_handed_on(tiny_corpus, work, tmp_path, file, harm):
    HARMS[harm](work / file)
    output = "lang" if file.startswith("lang") else file.rpartition("/")[0]
    why = reasons(tiny_corpus, work, SYSTEM)
    assert list(why) == [output] and file.removeprefix(f"{output}/") in why[output]
    assert damaged(work) == {output} and f"Damaged:\n  {output}: " in farfield("status", work)
    for command in (["export", "--out", tmp_path / "exp"], ["transcribe", tiny_corpus / "eval"]):
        assert "run the system again" in farfield(command[0], work, SYSTEM, *command[1:], status=1)
    assert not (tmp_path / "exp").exists()


def test_a_run_makes_it_again_as_it_was(tiny_corpus, original, work):
    """Damaged lattices matter only once the scores need them."""
    harms = {MODEL: "cut", CTM: "emptied", f"lattices/{SYSTEM}/eval/1/lat.ark": "altered", "results/wer.csv": "cut"}
    for file, harm in harms.items():
        HARMS[harm](work / file)
    output = python("farfield", *run_arguments(tiny_corpus, work, SYSTEM))
    assert jobs_in(output) == {file.rpartition("/")[0] for file in harms}
    assert all((work / file).read_bytes() == (original / file).read_bytes() for file in harms)
    assert not damaged(work) and len(list(work.glob("results/earlier/*/wer.csv"))) == 1


def test_a_damaged_system_of_an_earlier_run_stays_out_of_the_table(tiny_corpus, work):
    HARMS["cut"](work / f"scores/{SYSTEM}/result.json")
    assert f"Add {SYSTEM} to the targets" in farfield(*run_arguments(tiny_corpus, work, "ch1.plp.mono"), status=1)


@pytest.mark.parametrize("harm", ["cut", "emptied", "removed"])
def test_a_record_without_checksums_still_has_the_size(tiny_corpus, work, harm):
    for path in work.rglob("job.json"):
        write_json(path, {key: value for key, value in read_json(path).items() if key != "checksums"})
    assert not reasons(tiny_corpus, work, SYSTEM)
    for file in (MODEL, CTM):
        HARMS[harm](work / file)
    assert damaged(work) == reasons(tiny_corpus, work, SYSTEM).keys() == {f"gmm/{SYSTEM}", f"scores/{SYSTEM}"}
