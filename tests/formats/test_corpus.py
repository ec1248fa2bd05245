import gzip
import json
import os
import re

import numpy as np
import pytest
from support.corpus import LEXICON, make_corpus

from farfield.cli.main import main
from farfield.errors import InputError
from farfield.formats.arpa import write_arpa
from farfield.formats.audio import Audio, wav_bytes
from farfield.formats.corpus import SetSummary, check_corpus, corpus_fingerprints, find_lm, unknown_words_note
from farfield.formats.text import read_table, write_table
from farfield.stages.corpus.ngram import estimate_ngrams


@pytest.fixture
def corpus(tmp_path):
    folder = make_corpus(tmp_path / "a $corpus", train=8, test=2)
    write_arpa(folder / "lm.arpa", estimate_ngrams([], LEXICON, 1))
    return folder


def edit(path, change):
    write_table(path, {key: change(value) for key, value in read_table(path).items()})


def first_audio(folder):
    return folder / next(iter(read_table(folder / "wav.scp").values()))


def test_a_sound_corpus(corpus):
    def listing():
        return {path: path.stat().st_mtime_ns for path in corpus.rglob("*")}

    before, report = listing(), check_corpus(corpus)
    assert (report.problems, report.notes) == ([], [])
    seconds = sum(path.stat().st_size - 44 for path in corpus.glob("train/audio/*.clean.wav")) / 16000
    expected = SetSummary(8, 4, pytest.approx(seconds, abs=1e-3), 8000, 2, "train0-000", True, True, ("far", "near"))
    assert report.sets["train"] == expected
    assert SetSummary.from_json(json.loads(json.dumps(report.sets["dev"].to_json()))) == report.sets["dev"]
    corpus_fingerprints(corpus)
    assert listing() == before


def test_every_problem_is_reported_at_once(corpus):
    edit(corpus / "train/clean.scp", lambda path: path + ".gone")
    first_audio(corpus / "train").write_bytes(first_audio(corpus / "train").read_bytes()[:999])
    first_audio(corpus / "eval").write_bytes(wav_bytes(Audio(np.zeros((1, 9)), 16000)))
    (corpus / "dev/text").write_bytes("dev0-000 кофе\n".encode("cp1251"))
    (corpus / "eval/utt2cond").write_text("eval0-000 all\n")
    (corpus / "lexicon.txt").write_text("WORD\n")
    (corpus / "lm.arpa").write_text("\\data\\\n")
    problems = "\n".join(check_corpus(corpus).problems)
    for expected in [
        "lexicon.txt, line 1",
        "lm.arpa is truncated",
        "and 3 more missing audio files",
        "id 'train0-000'.*truncated",
        "dev/text, line 1",
        "'all', which is reserved",
        "no line for eval0-001",
        "16000 Hz in 'eval0-000'.*--set audio.sample_rate=16000",
    ]:
        assert re.search(expected, problems)


def test_notes(corpus):
    edit(corpus / "train/text", lambda text: text + " key, key, XYZ")
    first_audio(corpus / "eval").write_bytes(wav_bytes(Audio(np.zeros((1, 9)), 16000)))
    (corpus / "train/clean.scp").unlink()
    write_arpa(corpus / "lm.arpa", estimate_ngrams([], [*list(LEXICON)[1:], "ZOO"], 1))
    report = check_corpus(corpus, sample_rate=8000)
    assert report.problems == []
    assert (report.sets["eval"].channels, report.sets["eval"].fewest_channels_id) == (1, "eval0-000")
    for expected in ["key, (16), XYZ (8)", "case or punctuation", "no clean.scp", "(ZOO)", ": ASK.", "than a frame"]:
        assert expected in "\n".join(report.notes)


def test_folders_without_a_corpus(corpus):
    for folder, hint in [(corpus / "x", "not a folder"), (corpus / "dev", "above"), (corpus.parent, "Did you mean")]:
        (problem,) = check_corpus(folder).problems
        assert hint in problem and "lexicon.txt" in problem and str(folder) in problem
        with pytest.raises(InputError, match=hint):
            corpus_fingerprints(folder)


def test_an_upper_case_copy_behind_a_link(corpus, tmp_path):
    expected = check_corpus(corpus)
    (corpus / "lm.arpa.gz").write_bytes(gzip.compress((corpus / "lm.arpa").read_bytes()))
    (corpus / "lm.arpa").unlink()
    for path in sorted(corpus.rglob("*"), reverse=True):
        path.rename(path.with_name(path.name.upper()))
    (tmp_path / "link").symlink_to(corpus)
    assert check_corpus(tmp_path / "link") == expected
    assert find_lm(corpus).name == "LM.ARPA.GZ"


def test_only_a_few_commands_run_and_only_when_allowed(corpus):
    edit(corpus / "train/wav.scp", lambda path: f"echo >> calls; cat {path} |")
    before = corpus_fingerprints(corpus)
    assert main(["check", "--no-commands", str(corpus)]) == 1
    assert not (corpus / "train/calls").exists()
    assert check_corpus(corpus).sets["train"].utterances == 8
    assert (corpus / "train/calls").read_text() == "\n" * 3
    assert corpus_fingerprints(corpus) == before
    os.utime(corpus / "train/audio/train0-000.wav.wav", (1, 1))
    assert corpus_fingerprints(corpus)["train"] != before["train"]


def test_fingerprints_ignore_the_form_of_a_file(corpus, monkeypatch):
    before = corpus_fingerprints(corpus)
    for path in corpus.rglob("*"):
        if path.is_file() and path.suffix != ".wav":
            lines = path.read_text().splitlines()
            path.write_bytes("\r\n".join(lines if path.name == "lm.arpa" else lines[::-1]).encode("utf-16"))
    monkeypatch.chdir(corpus)
    assert corpus_fingerprints(".") == before


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("train", lambda c: edit(c / "train/text", lambda text: text + " MA")),
        ("train", lambda c: os.utime(c / "train/audio/train0-000.clean.wav", (1, 1))),
        ("dev", lambda c: edit(c / "dev/utt2cond", str.upper)),
        ("eval", lambda c: os.utime(first_audio(c / "eval"), (1, 1))),
        ("lexicon", lambda c: edit(c / "lexicon.txt", str.upper)),
        ("lm", lambda c: write_arpa(c / "lm.arpa", estimate_ngrams([["MA"]], LEXICON, 1))),
        ("lm", lambda c: (c / "lm.arpa").unlink()),
    ],
)
def test_a_change_reaches_only_its_own_fingerprint(corpus, part, change):
    before = corpus_fingerprints(corpus)
    change(corpus)
    assert [key for key, digest in corpus_fingerprints(corpus).items() if digest != before[key]] == [part]


def test_the_check_command(corpus, capsys):
    assert main(["check", str(corpus)]) == 0
    assert re.search(r"train +8 +4 .* 8000 +2  far, near", capsys.readouterr().out)
    (corpus / "dev/text").unlink()
    assert main(["check", str(corpus)]) == 1
    assert "dev/text is missing" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["train", "dev"])
def test_sentence_marks_are_no_unknown_words(name):
    assert unknown_words_note(name, [["<s>", "GO", "</s>"]], ["GO"]) is None
    assert "1 of 2 words" in unknown_words_note(name, [["<s>", "GO", "ON", "</s>"]], ["GO"])
