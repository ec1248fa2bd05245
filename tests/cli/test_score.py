import json
import re

import pytest
from support.noisy_ctm import needs_sctk, recognised, sctk, spoken

from farfield.cli.main import main
from farfield.formats.ctm import ctm_words, write_ctm

KEYS = ("words", "errors", "substitutions", "deletions", "insertions")


@pytest.fixture
def score(tmp_path, monkeypatch, capsys):
    """Writes the files given by name, and runs the command among them."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        assert main(["score", *arguments.split()]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in arguments else out + err

    return run


@needs_sctk
def test_every_format_gives_sclites_counts(tmp_path, score):
    truth = spoken(150)
    heard = {name: [e._replace(word=e.word.upper()) for e in words] for name, words in recognised(truth, 2, 0).items()}
    for side, ctm in (("ref", truth), ("hyp", heard)):
        write_ctm(tmp_path / f"{side}0", ctm)
        (tmp_path / f"{side}1").write_text("".join(f"{' '.join(w)} ({u})\n" for u, w in ctm_words(ctm).items()))
        (tmp_path / f"{side}2").write_text("".join(f"{u} {' '.join(w)}\n" for u, w in ctm_words(ctm).items()))
    printed = sctk("sclite", "-r", "ref1", "trn", "-h", "hyp1", "trn", "-i", "spu_id", "-o", "rsum", "stdout")
    _, words, _, sub, dele, ins, errors, _ = map(int, re.findall(r"\d+", re.search(r"\| *Sum .*", printed)[0]))
    for pair in ("ref0 hyp0", "ref1 hyp1", "ref2 hyp2", "ref2 hyp0", "ref0 hyp1"):
        figures = score(f"{pair} --json")
        assert [figures[key] for key in KEYS] == [words, errors, sub, dele, ins]
        assert figures["wer"] == pytest.approx(100 * errors / words)


def test_a_data_directory_gives_speakers_and_conditions(score):
    files = {"text": "u a b c\nv d e\n", "utt2spk": "u ann\nv bob\n", "utt2cond": "u 0dB\nv m6dB\n"}
    figures = score(". hyp --json", hyp="u a x c y\nstray z\n", **files)
    assert [(name, each["errors"]) for name, each in figures["conditions"].items()] == [("m6dB", 2), ("0dB", 2)]
    assert figures["speakers"]["bob"]["deletions"] == 2
    assert [warning["ids"] for warning in figures["warnings"]] == [["v"], ["stray"]]
    assert "  REF:  a  b  c  *\n  HYP:  a  x  c  y\n           S     I\n" in score("text hyp")


def test_case(score):
    assert score("ref hyp --json", ref="u École", hyp="u école")["errors"] == 0
    assert score("ref hyp --json --case-sensitive")["errors"] == 1


def test_an_empty_hypothesis_file_is_all_deletions(score):
    assert score("ref hyp --json", ref="u a b", hyp="")["deletions"] == 2


def test_words_of_a_recording_go_to_its_segments(score):
    hyp = "r 1 0.1 0.2 a\nr 1 0.9 0.4 b\nr 1 2.5 0.2 c\nr 1 9.0 0.2 late\n"
    figures = score(". hyp --json", text="u a\nv b c\n", segments="v r 2 3\nu r 0 1\n", hyp=hyp)
    assert [figures[key] for key in KEYS] == [3, 1, 0, 0, 1]


def test_the_paired_test(score):
    ref, poor = ("".join(f"u{n} {word} w{n}\n" for n in range(30)) for word in "ab")
    assert "The other system is better" in score("ref poor --compare ref", ref=ref, poor=poor)
    assert score("ref poor --compare ref --json")["comparison"]["difference"] == 50
    assert "No difference is shown" in score("ref poor --compare poor")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ref other", "share no id"),
        ("ref absent", "absent cannot be read"),
        (". ref", "no file named text"),
        ("empty ref", "has no words"),
        ("ref ref --hyp-format ctm", "line 1"),
        ("ref ref --utt2spk other", "none of the reference's ids"),
        ("ref ref --resample speaker", "--utt2spk"),
    ],
)
def test_mistakes(score, arguments, message):
    assert message in score(arguments, status=1, ref="u a\n", other="v a\n", empty="u\n")
