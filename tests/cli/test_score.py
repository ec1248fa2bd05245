import itertools
import json
import random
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


def ctm(recording, channel, start, words):
    return "".join(f"{recording} {channel} {start + n / 2:.2f} 0.40 {word}\n" for n, word in enumerate(words.split()))


@needs_sctk
def test_an_stm_reference_gives_sclites_counts(tmp_path, score):
    draw, stm, hyp = random.Random(0), [], []
    for file, channel in itertools.product(("f1", "f2", "f3"), "AB"):
        now = 0
        for _ in range(40):
            start = now + draw.choice([0, 1, 3])
            now = start + draw.randint(1, 4)
            words = " ".join(draw.choices(["a", "b", "c;tag", "(a)", "{ b / c a / @ }"], k=draw.randint(0, 6)))
            text = draw.choice([words] * 5 + [f"<o,f> {words}", "IGNORE_TIME_SEGMENT_IN_SCORING"])
            stm.append(f"{file} {channel} {file}{channel} {start} {now} {text}\n")
        starts = sorted(draw.sample(range(4 * now + 9), now))  # some middles fall on a segment's end
        hyp += [f"{file} {channel} {own / 4} {draw.choice([0.25, 0.5])} {draw.choice('abc')}\n" for own in starts]
    figures = score("ref hyp --json", ref="".join(stm), hyp="".join(hyp))
    printed = sctk("sclite", "-r", "ref", "stm", "-h", "hyp", "ctm", "-D", "-o", "rsum", "stdout")
    _, words, _, sub, dele, ins, errors, _ = map(int, re.findall(r"\d+", re.search(r"\| *Sum .*", printed)[0]))
    assert [figures[key] for key in KEYS] == [words, errors, sub, dele, ins]
    assert len(figures["speakers"]) == 6


CALL = ctm("call", "A", 0.2, "hello there") + ctm("call", "B", 0.4, "good evening")
SIDES = "a hello there\nb good morning\n"


@pytest.mark.parametrize(
    "files",
    [
        {"ref": "call A ann 0 2 hello there\ncall B bob 0 2 good morning\n"},
        {"ref": "CALL 1 ann 0 2 hello there\nCALL 2 bob 0 2 good morning\n"},
        {"ref": SIDES, "segments": "a x 0 2\nb y 0 2\n", "reco2file_and_channel": "x call A\ny call B\n"},
        {"ref": SIDES, "reco2file_and_channel": "a call A\nb call B\n"},
        {"ref": SIDES, "segments": "a call 0 2 0\nb call 0 2 1\n"},
        {"ref": SIDES, "segments": "a call-A 0 2\nb call-B 0 2\n"},
        {"ref": "call_a hello there\ncall_b good morning\n"},
        {"ref": CALL.replace("evening", "morning")},
    ],
)
def test_the_sides_of_a_call_are_kept_apart(score, files):
    assert [score("ref hyp --json", hyp=CALL, **files)[key] for key in KEYS] == [4, 1, 1, 0, 0]
    assert [score("ref hyp --json", hyp=ctm("call", "B", 0, "good morning"))[key] for key in KEYS] == [4, 2, 0, 2, 0]


@pytest.mark.parametrize(
    ("ref", "hyp", "flags", "expected"),
    [
        ("go on (s1-a)\nred box (s1-b)\n", "go on (s1-a)\nred fox (S1-B)\n", "", (4, 1)),
        ("a go\nA on\n", "A on\na go\n", "", (2, 0)),
        ("a go on\n", "wavs/A.wav go in\n", "", (2, 1)),
        ("r 1 ann 0 3 go on\nq 1 bob 0 3 stop\n", "r go in\nq stop\n", "", (3, 1)),
        ("r 1 ann 0 3 go on\nr 1 bob 3 5 stop\n", "r 1 x 0 3 go in\nr 1 x 3 5 stop\n", "", (3, 1)),
        (
            "u it is\n",
            "u 1 0 1 it\nu 1 * * <ALT_BEGIN>\nu 1 1 1 was\nu 1 * * <ALT>\nu 1 1 1 is\nu 1 * * <ALT_END>\n",
            "",
            (2, 0),
        ),
        ("a 今天 天气 很好\n", "a 今天天汽很好\n", "--unit character", (6, 1)),
        ("a 今天 天气\n", ';; farfield scoring: {"unit": "character"}\na 1 0.0 0.5 今天天汽\n', "", (4, 1)),
        ("a go (uh) on\n", "a go on\n", "--no-optional-words", (3, 1)),
        ("a go fi- on\n", "a go fish um on\n", "--fragments --ignore UM", (3, 0)),
        ("u a\nv b\n", "near-u a\nnear-v b\nfar-x-u c\n", "", (4, 2)),
        ("id,text\nu,go on\nv,stop\n", "u go in\nv stop\n", "", (3, 1)),
    ],
)
def test_files_as_other_programs_write_them(score, ref, hyp, flags, expected):
    figures = score(f"ref hyp --json {flags}", ref=ref, hyp=hyp)
    assert (figures["words"], figures["errors"]) == expected


def test_a_legacy_encoding_is_named_by_the_user(tmp_path, score):
    (tmp_path / "ref").write_bytes("u 对 因为\n".encode("gbk"))
    assert "not valid UTF-8" in score("ref hyp", status=1, hyp="u 对 因\n")
    assert "CER 33.33 %" in score("ref hyp --encoding gbk --unit character")


@pytest.mark.parametrize(
    ("ref", "hyp", "message"),
    [
        ("r 1 s 0 1.5 a\nr 1 s 2 3 b\n", "r a b\n", "Give the hypotheses as CTM"),
        ("r 1 s 0 1.5 a\nr 1 s 3 2 b\nr 1 s 4 5 c\n", "r 1 0.0 1 a\n", "line 2: the end"),
        ("r 1 s 0 1.5 { a / b\n", "r 1 0.0 1 a\n", "braces do not pair up"),
        ("r a\n", "r 1 0.0 1 a\nr 1 0.5 1 a\nr 1 * * <ALT_BEGIN>\n", "line 3: <ALT_BEGIN> has no"),
        ("r a\n", ";; farfield scoring: [1]\nr 1 0.0 1 a\n", "no scoring rules"),
    ],
)
def test_broken_nist_files(score, ref, hyp, message):
    assert message in score("ref hyp", status=1, ref=ref, hyp=hyp)


@pytest.mark.parametrize(
    ("second", "starts", "warned"),
    [("1 2", (0.2, 1.4, 2.5), True), ("1 2", (0.2, 0.6, 2.5), False), ("3 4", (0.2, 1.4, 3.5), False)],
)
@pytest.mark.parametrize("form", ["text", "stm"])
def test_a_word_that_overlapping_segments_could_both_claim_is_pointed_out(
    tmp_path, capsys, form, second, starts, warned
):
    (tmp_path / "text").write_text("a one two\nb three\n")
    (tmp_path / "segments").write_text(f"a room 0 3\nb room {second}\n")
    (tmp_path / "stm").write_text(f"room 1 ann 0 3 one two\nroom 1 bob {second} three\n")
    (tmp_path / "hyp.ctm").write_text("".join(f"room 1 {start} 0.2 one\n" for start in starts))
    assert main(["score", str(tmp_path / form), str(tmp_path / "hyp.ctm")]) == 0
    assert ("segments overlap" in "".join(capsys.readouterr())) == warned
