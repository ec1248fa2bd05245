import os
import socket

import pytest
from support.runs import plan_of

from farfield.errors import FarfieldError, InputError
from farfield.formats.atomic import write_json
from farfield.workflow.choice import EngineChoice
from farfield.workflow.workdir import FORMAT, LOCK, locked, read_stamp, write_stamp


def test_a_second_run_is_told_who_holds_the_directory(tmp_path):
    with locked(tmp_path), pytest.raises(FarfieldError, match=r"in use by process \d+ on"), locked(tmp_path):
        pass
    with locked(tmp_path) as descriptor:
        assert descriptor > 2


def test_without_locks_the_holder_is_asked_after(tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.workflow.workdir.try_lock", lambda descriptor: None)
    with locked(tmp_path), pytest.raises(FarfieldError, match=f"process {os.getpid()} on"), locked(tmp_path):
        pass
    (tmp_path / LOCK).write_text(f"process {2**22 + 1} on {socket.gethostname()}")
    with locked(tmp_path):
        assert str(os.getpid()) in (tmp_path / LOCK).read_text()
    (tmp_path / LOCK).write_text("process 1 on another")
    with pytest.raises(FarfieldError, match=r"on another.*remove"), locked(tmp_path):
        pass


def test_the_stamp(tmp_path):
    write_stamp(tmp_path, {"gmm": "embedded"})
    assert read_stamp(tmp_path) == {"format": FORMAT, "engines": {"gmm": "embedded"}}
    for text, message in (
        (f'{{"format": {FORMAT + 1}, "engines": {{}}}}', "Upgrade"),
        ("{", "damaged"),
        ("[]", "damaged"),
    ):
        (tmp_path / "farfield.json").write_text(text)
        with pytest.raises(InputError, match=message):
            read_stamp(tmp_path)


def test_the_users_own_folders_are_never_taken_over(tiny_corpus, tmp_path):
    (tmp_path / "data/train").mkdir(parents=True)
    with pytest.raises(InputError, match="would replace its data"):
        plan_of(tiny_corpus, tmp_path)
    for inside in (tiny_corpus, tiny_corpus / "train", tiny_corpus / "work/baseline"):
        with pytest.raises(InputError, match="never written to"):
            plan_of(tiny_corpus, inside)
    write_stamp(tmp_path, {})
    with pytest.raises(InputError, match="would replace this folder"):
        plan_of(tmp_path / "data", tmp_path)


def test_the_table_is_made_again_when_another_system_has_finished(tiny_corpus, tmp_path):
    before = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.mono", record=True).goals[0]
    other = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.tri").goals[0].inputs["systems"][0]
    write_json(tmp_path / other.output / "job.json", {"identity": other.identity})
    after = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.mono").goals[0]
    assert after.identity != before.identity and after.settings["stale"] == []


def test_the_choice_of_engines(monkeypatch):
    monkeypatch.setattr(
        "farfield.workflow.choice.missing_programs", lambda facets: ["sgmm2-init"] * ("subspace" in facets)
    )
    auto = EngineChoice("auto", {"graph": "embedded"}, {"decode": "embedded"})
    assert [auto(stage) for stage in ("gmm", "sgmm", "graph", "decode")] == [
        "kaldi",
        "embedded",
        "embedded",
        "embedded",
    ]
    assert EngineChoice("kaldi", {}, {"decode": "embedded"})("decode") == "kaldi"
    for choice in (EngineChoice("kaldi", {}, {}), EngineChoice("auto", {}, {"sgmm": "kaldi"})):
        with pytest.raises(InputError, match="sgmm2-init not found"):
            choice("sgmm")
