import csv

import pytest

from farfield.errors import InputError
from farfield.scoring.results import Note, ScoredUtterance, SystemResult, write_results
from farfield.scoring.scored import natural_key


def result(name, heard, conditions=("0dB", "m3dB", "m6dB"), **more):
    utterances = [
        ScoredUtterance(f"u{n}{condition}", "s", condition, ["a", "b", "c", str(n)], [*heard.split(), str(n)])
        for condition in conditions
        for n in range(10)
    ]
    return SystemResult(name, {"eval": utterances, "dev": utterances}, **more)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_tables(tmp_path):
    good = result("good", "a b c", chosen={"lm_weight": 12, "insertion_penalty": -0.5}, engine="kaldi")
    write_results(tmp_path, [good, result("poor", "a x", stale=True)], [], {})
    table = rows(tmp_path / "wer.csv")
    assert list(table[0])[:6] == ["system", "set", "condition", "words", "errors", "wer"]
    assert [row["condition"] for row in table] == ["m6dB", "m3dB", "0dB", "all"] * 4
    assert (table[0]["insertion_penalty"], table[0]["engine"], table[0]["stale"]) == ("-0.5", "kaldi", "false")
    assert ",".join(table[-1].values()) == "poor,eval,all,120,60,50.00,30,30,0,50.00,50.00,,,,true"
    tested = [",".join(row.values()) for row in rows(tmp_path / "comparisons.csv")]
    assert tested == [f"{name},good,poor,-50.00,-50.00,-50.00,0.0020" for name in ("dev", "eval")]
    assert (tmp_path / "wer.txt").read_text().splitlines()[:3] == [
        "dev: WER %     m6dB   m3dB    0dB    all   95 % interval",
        "good           0.00   0.00   0.00   0.00    [0.00, 0.00]",
        "poor (stale)  50.00  50.00  50.00  50.00  [50.00, 50.00]",
    ]


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [([""], ["all"]), (["", "x"], ["x", "(none)", "all"]), (["all"], ["all (condition)", "all"]), ([], ["all"])],
)
def test_odd_conditions(tmp_path, conditions, expected):
    write_results(tmp_path, [result("a", "a b", conditions)], [], {})
    table = [row for row in rows(tmp_path / "wer.csv") if row["set"] == "dev"]
    assert [row["condition"] for row in table] == expected
    assert (int(table[-1]["words"]), float(table[-1]["wer"])) == (40 * len(conditions), 25 * bool(conditions))


def test_systems_of_different_utterances_are_not_paired(tmp_path):
    write_results(tmp_path, [result("a", "a"), result("old", "a", ["x"]), result("b", "b")], [], {})
    assert {(row["system"], row["other"]) for row in rows(tmp_path / "comparisons.csv")} == {("a", "b")}


def test_no_systems(tmp_path):
    write_results(tmp_path, [], [Note("train", "left out", ["u7"])], {})
    assert rows(tmp_path / "wer.csv") == [] and "u7" in (tmp_path / "report.html").read_text()


def test_users_text_stays_text(tmp_path):
    odd = '<i>&",'
    scored = result(odd, "a", [odd, "=1+1", "-6dB"], chosen={odd: odd}, engine=odd)
    scored.sets[odd] = scored.sets["dev"]
    write_results(tmp_path, [scored], [Note(odd, odd, [odd])], {odd: odd})
    page = (tmp_path / "report.html").read_text()
    assert "<i>" not in page and "&lt;i&gt;&amp;" in page and "http" not in page
    assert {row["condition"] for row in rows(tmp_path / "wer.csv")} == {odd, "'=1+1", "-6dB", "all"}


@pytest.mark.parametrize(
    "names",
    ["m6dB m3dB 0dB 3dB 12dB", "-10dB -2.5dB 0dB", "snr_m6dB snr_m3dB snr_9dB", "m1 m2 room2 room10", "a-1 a-2"],
)
def test_natural_order(names):
    backwards = names.split()[::-1]
    assert sorted(backwards, key=natural_key) == names.split()


def test_saved_results(tmp_path):
    path, saved = tmp_path / "result.json", result("é", "a 語", chosen={"iteration": 3}, engine="embedded")
    saved.save(path)
    assert SystemResult.load(path) == saved
    for damaged in (path.read_bytes()[:50], b"[]", b'{"version": 99}'):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"result\.json"):
            SystemResult.load(path)
