"""A run counts by the recipe's rules, and `farfield score` on its CTM gives the same figure."""

import csv
import json
import shutil

import pytest
from support.commands import farfield

from farfield.formats.text import read_table, write_table


@pytest.mark.slow
def test_score_on_a_runs_ctm_gives_the_runs_figure(tiny_corpus, tmp_path):
    corpus, work = shutil.copytree(tiny_corpus, tmp_path / "corpus"), tmp_path / "work"
    plain = read_table(corpus / "eval/text")
    forms = ["<s> {} <UNK> </s>", "!SIL {{ uh / @ }} {}", "{} (um)", "{} extra"]
    marked = {key: forms[n % 4].format(words.lower()) for n, (key, words) in enumerate(plain.items())}
    first = next(iter(plain))
    write_table(corpus / "eval/text", marked | {first: "IGNORE_TIME_SEGMENT_IN_SCORING"})
    tokens = [word for key, words in plain.items() if key != first for word in words.split()]
    tokens += [
        word
        for words in marked.values()
        for word in words.replace("(um)", "um").split()[-1:]
        if word in ("um", "extra")
    ]
    options = ("--corpus", corpus, "--workdir", work, "--size", "small", "--cores", "1")
    for unit, size in {"word": len(tokens), "character": len("".join(tokens))}.items():
        farfield("run", "baseline", "ch1.mfcc.mono.mbr", *options, "--set", f"scoring.unit={unit}")
        with (work / "results/wer.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if (row["set"], row["condition"]) == ("eval", "all")]
        assert len(rows) == 2
        for row in rows:
            figures = json.loads(
                farfield("score", corpus / "eval", work / "scores" / row["system"] / "eval.ctm", "--json")
            )
            assert (figures["words"], figures["errors"], figures["unit"]) == (
                int(row["words"]),
                int(row["errors"]),
                unit,
            )
            assert figures["words"] == size and 0 < figures["wer"] < 50
