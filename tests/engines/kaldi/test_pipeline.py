"""Pipelines, shown on the system's own programs."""

import pytest

from farfield.engines.kaldi.pipeline import KaldiError, flags, run_pipeline
from farfield.engines.kaldi.programs import find_program


@pytest.fixture
def log(tmp_path):
    with (tmp_path / "stage.log").open("w") as file:
        yield file


def test_arguments_reach_programs_without_a_shell(tmp_path, log):
    assert run_pipeline([["echo", "$HOME; `id` *"], ["tr", "a-z", "A-Z"]], tmp_path, log) == "$HOME; `ID` *\n"
    assert (tmp_path / "stage.log").read_text().startswith("# echo '$HOME; `id` *' | tr a-z A-Z\n")


@pytest.mark.parametrize("place", range(3))
def test_a_failure_anywhere_names_its_command_its_message_and_the_log(tmp_path, log, place):
    commands = [["yes"], ["head", "-c", "300000"], ["wc"]]
    commands[place] = ["ls", "absent"]
    with pytest.raises(KaldiError, match=r"(?s)^ls absent failed with status \d: .*absent.*stage\.log"):
        run_pipeline(commands, tmp_path, log)


def test_a_missing_program_is_named(tmp_path, log):
    with pytest.raises(KaldiError, match="no-such-program was not found"):
        run_pipeline([["yes"], ["no-such-program"]], tmp_path, log)


@pytest.mark.kaldi
def test_kaldis_last_error_line_is_quoted(tmp_path, log):
    with pytest.raises(KaldiError, match=r"ERROR .*absent\.mdl"):
        run_pipeline([["gmm-est", "absent.mdl", "acc", "out"]], tmp_path, log)


@pytest.mark.parametrize("folder", ["src/gmmbin", "bin"])
def test_programs_are_found_in_a_source_tree_and_in_an_installation(tmp_path, monkeypatch, folder):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / "some-program").touch(0o755)
    monkeypatch.setenv("KALDI_ROOT", str(tmp_path))
    assert find_program("some-program") == tmp_path / folder / "some-program"


def test_flags():
    assert flags(max_active=7, binary=False) == ["--max-active=7", "--binary=false"]
