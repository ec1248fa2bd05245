"""cpWER, tcpWER and the degrees of overlap, and the files that say who said what."""

import json
import random

import pytest

from farfield.cli.main import main
from farfield.errors import InputError
from farfield.formats.activity import match_speakers
from farfield.formats.turns import Turn, read_rttm, read_seglst, read_stm, write_turns
from farfield.scoring.meetings import rates

needs_meeteval = pytest.mark.skipif(not rates.has_meeteval(), reason="meeteval is not installed")


def random_turns(seed, speakers="abc", words=("x", "yy", "zzz", "é")):
    rng, turns = random.Random(seed), []
    for number in range(12):
        start = rng.randrange(4000) / 100
        said = tuple(rng.choices(words, k=rng.randrange(6)))
        turns.append(Turn(f"m{number % 2}", rng.choice(speakers), start, round(start + rng.uniform(0.1, 9), 2), said))
    return turns


def score(capsys, *arguments):
    assert main(["score", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("seed", range(5))
def test_turns_survive_both_formats(tmp_path, seed):
    turns = random_turns(seed, words=("x", "<unk>", "<a,b>", '"', "é"))
    write_turns(tmp_path, "own", turns)
    assert sorted(read_stm(tmp_path / "own.stm")) == sorted(read_seglst(tmp_path / "own.seglst.json")) == sorted(turns)


@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_file_is_read_or_named(tmp_path, seed):
    write_turns(tmp_path, "own", random_turns(seed))
    (tmp_path / "own.rttm").write_text("SPEAKER m 1 0.5 2 <NA> <NA> ann <NA> <NA>\n" * 3)
    rng = random.Random(seed)
    for name, read in {"own.stm": read_stm, "own.seglst.json": read_seglst, "own.rttm": read_rttm}.items():
        text = (tmp_path / name).read_text()
        for _ in range(40):
            place, junk = rng.randrange(len(text)), rng.choice(["", " ", "-", "nan", "\n", "null", "[]", "1e999"])
            (tmp_path / name).write_text(text[:place] + junk + text[place + rng.randrange(8) :])
            try:
                assert all(0 <= turn.start <= turn.end < 1e300 for turn in read(tmp_path / name))
            except InputError as error:
                assert name in str(error)


@pytest.mark.parametrize("seed", range(5))
def test_degrees_of_overlap_equal_a_count_of_ticks(seed):
    turns = random_turns(seed)
    ticks = [set(range(round(100 * own.start), round(100 * own.end))) for own in turns]
    for turn, own, degree in zip(turns, ticks, rates.overlap_degrees(turns), strict=True):
        others = [its for other, its in zip(turns, ticks, strict=True) if other[0] == turn[0] and other[1] != turn[1]]
        share = len(own & set().union(*others)) / len(own)
        assert degree == ("0" if not share else "0-20" if share <= 0.2 else "20-50" if share <= 0.5 else "50-100")


def test_a_diarisers_speakers_are_matched_by_time():
    own = [Turn("m", "ann", 0, 4), Turn("m", "bob", 3, 9)]
    given = [Turn("m", "bob", 0, 3.5), Turn("m", "1", 3.2, 8), Turn("m", "2", 8, 9), Turn("m", "3", 20, 21)]
    assert match_speakers(given, own) == {"bob": "ann", "1": "bob"}


@needs_meeteval
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", ["stm", "seglst.json"])
def test_the_command_gives_what_meeteval_gives_on_the_same_files(tmp_path, capsys, seed, suffix):
    import meeteval

    write_turns(tmp_path, "ref", random_turns(seed))
    write_turns(tmp_path, "hyp", random_turns(seed + 10, "12" if seed % 2 else "wxyz"))
    files = [tmp_path / f"{name}.{suffix}" for name in ("ref", "hyp")]
    ours = score(capsys, *files, "--collar", 2)
    for name, each in {"cpwer": meeteval.wer.cpwer(*files), "tcpwer": meeteval.wer.tcpwer(*files, collar=2)}.items():
        theirs = meeteval.wer.combine_error_rates(each)
        assert (ours["measures"][name]["errors"], ours["words"]) == (theirs.errors, theirs.length)
        assert ours[name] == pytest.approx(100 * theirs.error_rate)
    assert ours["wer"] == ours["cpwer"] and "overlap" not in ours


def write_reference(folder):
    (folder / "text").write_text("u1 a b\nu2 c d\nu3 e f\nu4 g h\n")
    (folder / "segments").write_text("u1 m 0 2\nu2 m 1.8 4\nu3 m 30 32\nu4 n 0 1\n")
    (folder / "utt2spk").write_text("u1 ann\nu2 bob\nu3 ann\nu4 cy\n")


@needs_meeteval
def test_names_do_not_count_but_time_does_and_a_missing_recording_is_deleted(tmp_path, capsys):
    write_reference(tmp_path)
    (tmp_path / "hyp.stm").write_text("m 1 two 0 2 A B e f\nm 1 one 2 4 c d\n")
    result = score(capsys, tmp_path, tmp_path / "hyp.stm")
    assert (result["cpwer"], result["tcpwer"], result["warnings"][0]["ids"]) == (25, 75, ["n"])
    assert main(["score", str(tmp_path), str(tmp_path / "hyp.stm")]) == 0
    assert "ann = two, bob = one" in capsys.readouterr().out


@pytest.mark.parametrize("installed", [pytest.param(True, marks=needs_meeteval), False])
def test_hypotheses_by_utterance_get_the_speakers_of_the_reference(tmp_path, capsys, monkeypatch, installed):
    monkeypatch.setattr(rates, "has_meeteval", lambda: installed)
    write_reference(tmp_path)
    (tmp_path / "hyp").write_text("u1 a b e\nu2 c d\nu3 f\nu4 g h\n")
    result = score(capsys, tmp_path, tmp_path / "hyp")
    assert result["wer"] == 25 and {key: own["errors"] for key, own in result["overlap"].items()} == {"0": 1, "0-20": 1}
    if installed:
        assert (result["cpwer"], result["tcpwer"]) == (0, 25)
    else:
        assert "cpwer" not in result and "farfield[meetings]" in result["warnings"][0]["message"]
