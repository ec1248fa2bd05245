import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.finished import finished_workdir

from farfield import api
from farfield.cli.main import main
from farfield.formats.text import read_table

PAGE = (Path(__file__).resolve().parents[1] / "docs/api.md").read_text()


@pytest.fixture
def work(tiny_corpus):
    return finished_workdir(tiny_corpus)


@pytest.mark.slow
def test_the_examples_of_the_page_run(work, tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, target in {
        "work": work,
        "corpus": tiny_corpus,
        "array.wav": "corpus/eval/audio/eval0-000.wav.wav",
    }.items():
        Path(name).symlink_to(target)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["result"].text == read_table(work / "scores/ch1.mfcc.lda/eval.txt")
    assert api.score("corpus/eval", names["combined"]).wer < 30


def test_the_page_has_every_name_and_argument():
    for name in api.__all__:
        own = getattr(api, name)
        assert all(
            word in PAGE for word in [name, *(inspect.signature(own).parameters if inspect.isfunction(own) else ())]
        )


@pytest.mark.slow
def test_arrays_give_what_their_files_give(work, tiny_corpus):
    table = read_table(tiny_corpus / "eval/wav.scp")
    audio = {
        key: (soundfile.read(tiny_corpus / "eval" / path, dtype="int16")[0].T, 8000) for key, path in table.items()
    }
    assert api.transcribe(work, "pbm.mfcc.tri", audio).text == read_table(work / "scores/pbm.mfcc.tri/eval.txt")
    for wrong in ([], {}, {"two words": audio["eval0-000"]}, {"a": np.zeros(9)}, audio["eval0-000"]):
        with pytest.raises(api.InputError):
            api.transcribe(work, "pbm.mfcc.tri", wrong)


def test_enhance_is_the_commands(tiny_corpus, tmp_path):
    path = tiny_corpus / "eval/audio/eval0-000.wav.wav"
    assert main(["enhance", "ds", str(path), "--out", str(tmp_path / "out.wav"), "--encoding", "float"]) == 0
    np.testing.assert_array_equal(api.enhance("ds", *api.read_audio(path)), api.read_audio(tmp_path / "out.wav")[0][0])


def test_rover_takes_files_and_words_in_any_order(tmp_path):
    one, two = [(1, 1, "B"), (0, 1, "A")], [api.CtmWord(0, 1, "A"), api.CtmWord(1, 1, "C")]
    api.write_ctm(tmp_path / "two.ctm", {"u": two})
    assert [own.word for own in api.rover([{"u": one}, tmp_path / "two.ctm", {"u": two}])["u"]] == ["A", "C"]


def test_scoring_ignores_case_unless_told():
    assert api.score({"a": "Yes no", "b": ["go"]}, {"a": "YES no"}).errors == 1
    assert api.score({"a": "Yes no", "b": ["go"]}, {"a": "YES no"}, case_sensitive=True).errors == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: api.enhance("dss", np.zeros((2, 800)), 8000), "Did you mean 'ds'"),
        (lambda: api.enhance("ds", np.zeros((800, 2)), 8000), "first axis must be the channels"),
        (lambda: api.enhance("ds", np.zeros(800), 8000), "needs at least 2"),
        (lambda: api.enhance("ds", np.full((2, 800), np.nan), 8000), "finite"),
        (lambda: api.enhance("ds", np.zeros((2, 800)), 8), "rate"),
        (lambda: api.enhance("pbm", np.ones((2, 800)), 8000), "needs a prior"),
        (lambda: api.rover([{}], alfa=1), "Did you mean 'alpha'"),
        (lambda: api.rover([{}], alpha=2), "alpha: "),
        (lambda: api.rover("one.ctm"), "a list of systems"),
        (lambda: api.score({"a": ""}, {}), "no words"),
        (lambda: api.score({"a": "x"}, {"b": "x"}), "share no id"),
    ],
)
def test_mistakes_raise_input_errors(call, message):
    with pytest.raises(api.InputError, match=message):
        call()
