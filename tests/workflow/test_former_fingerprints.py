"""farfield 0.1.0 knew some files only by size and time, and others not at all. Its jobs stay until a file changes."""

import os
import shutil

import pytest
from support.commands import catch_up, pretend, reasons
from support.experiment import Edit, backwards

from farfield.enhance.settings import Frontend
from farfield.enhance.user_files import fingerprint_by_times
from farfield.formats.text import read_table, write_table

SYSTEM = "mine.mfcc.mono"


def as_then(corpus, work, *targets, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Frontend, "fingerprint", lambda own: fingerprint_by_times(own.chain, own.folder)[0])
        patch.setattr("farfield.workflow.moves.stamped", lambda fingerprint, folder: fingerprint)
        patch.setattr("farfield.workflow.reads.Reads.of", lambda self, job: {})
        pretend(corpus, work, *targets, **options)


def reverse(path):
    path.write_bytes(path.read_bytes()[::-1])


@pytest.fixture(params=["folder: {home}/net", "function: {home}/mine.py:f, options: {{network: {home}/net}}"])
def overrides(request, tmp_path):
    (tmp_path / "net").mkdir()
    (tmp_path / "net/a.wav").write_text("12")
    (tmp_path / "mine.py").touch()
    return [f"frontends.mine={{{request.param.format(home=tmp_path)}}}"]


def test_a_front_end_stays_until_its_bytes_change(tiny_corpus, tmp_path, overrides):
    as_then(tiny_corpus, work := tmp_path / "work", SYSTEM, overrides=overrides)
    assert not catch_up(tiny_corpus, work, SYSTEM, overrides=overrides)
    edit = Edit(tmp_path / "net/a.wav", reverse, stealthy=True)()
    assert f"scores/{SYSTEM}" in reasons(tiny_corpus, work, SYSTEM, overrides=overrides)
    edit.undo()
    (tmp_path / "net/a.wav").touch()
    assert not reasons(tiny_corpus, work, SYSTEM, overrides=overrides)


def test_a_network_that_was_retrained_before_the_upgrade_reruns(tiny_corpus, tmp_path, overrides):
    as_then(tiny_corpus, work := tmp_path / "work", SYSTEM, overrides=overrides)
    reverse(weights := tmp_path / "net/a.wav")
    os.utime(weights, (later := weights.stat().st_mtime + 5, later))
    assert f"scores/{SYSTEM}" in reasons(tiny_corpus, work, SYSTEM, overrides=overrides)


@pytest.mark.parametrize("release", ["0.1.0", "today"])
def test_a_set_of_commands_is_known_by_the_audio_that_they_name(tiny_corpus, tmp_path, release):
    corpus, work, targets = (
        shutil.copytree(tiny_corpus, tmp_path / "here"),
        tmp_path / "work",
        ("ch1.mfcc.mono", "data"),
    )
    scp = corpus / "eval/wav.scp"
    write_table(scp, {key: f"cat {path} |" for key, path in read_table(scp).items()})
    catch_up(corpus, work, *targets)
    if release == "0.1.0":
        shutil.rmtree(work)
        as_then(corpus, work, *targets)
        catch_up(corpus, work, *targets)

    def changed():
        return [output for output, why in reasons(corpus, work, *targets).items() if "has changed" in why]

    corpus = shutil.copytree(corpus, tmp_path / "there", copy_function=shutil.copyfile)
    assert not changed()
    Edit(min(corpus.glob("eval/audio/*.wav.wav")), backwards, stealthy=True)()
    assert changed() == ["data/eval"]
