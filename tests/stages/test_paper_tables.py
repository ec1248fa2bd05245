"""Measures, seeds, sweeps and the marks of a paper's table, from a recipe to the files. The WERs are made up."""

import re
import shutil
import subprocess
from pathlib import Path
from statistics import fmean, stdev

import pytest
import soundfile
from support.commands import catch_up, farfield, reasons
from support.runs import plan_of
from support.scored import REAL, SIM, csv_rows, rate, relabelled, run_results

from farfield import api
from farfield.enhance.user import load_function
from farfield.errors import InputError
from farfield.formats.text import read_table

DOCS = Path(__file__).resolve().parents[2] / "docs"
FOUR = ("cd", "llr", "fwsegsnr", "srmr")
ONE_SHARD = {"overrides": ["shards=1"]}


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    """A folder with the files that the manual shows."""
    folder = tmp_path_factory.mktemp("manual")
    for page in ("frontends.md", "measures.md"):
        for name, text in re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
            (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def paper(tiny_corpus, manual):
    extra = [
        "tables.main.maths=true",
        r"tables.main.titles={cd: '$d_\mathrm{cep}$ & $5'}",
        "tables.main.decimals={wer: 1}",
    ]
    return run_results(tiny_corpus, manual / "work", recipe=manual / "paper.yaml", overrides=["shards=2", *extra])


def by_hand(corpus, subset, condition, names, align=True):
    """The means of channel 1."""
    values = []
    for key, label in read_table(corpus / subset / "utt2cond").items():
        heard, clean = (soundfile.read(corpus / subset / f"audio/{key}.{own}.wav")[0].T for own in ("wav", "clean"))
        values += [api.measure(heard, 8000, clean, names=names, align=align)] * (condition in (label, "all"))
    return {name: fmean(own[name] for own in values) for name in values[0]}


def measures_in(results, *key):
    rows = csv_rows(results / "measures.csv")
    return {row["measure"]: float(row["value"]) for row in rows if tuple(row.values())[:3] == key}


def test_the_measures_of_a_run_are_those_of_its_audio(tiny_corpus, manual, paper):
    assert len((manual / "paper.yaml").read_text().splitlines()) < 15
    assert list(csv_rows(paper / "measures.csv")[0]) == ["frontend", "set", "condition", "measure", "value"]
    for condition in ("far", "all"):
        expected = by_hand(tiny_corpus, "eval", condition, FOUR)
        assert measures_in(paper, "ch1", "eval", condition) == pytest.approx(expected, rel=1e-5)
    assert [row["row"] for row in csv_rows(paper / "measures_cd.csv")] == ["ch1", "ch1", "ds", "ds", "mine", "mine"]
    points = [(float(row["x"]), float(row["y"])) for row in csv_rows(paper / "figures/cd_against_wer.csv")]
    rates = [rate(tiny_corpus, "dev", f"ch1.mfcc.lda{seed}", "far") for seed in ("", "@seed=1", "@seed=2")]
    assert points[0] == pytest.approx((measures_in(paper, "ch1", "dev", "far")["cd"], fmean(rates)), rel=1e-4)
    assert len(points) == 6 and (paper / "figures/cd_against_wer.pdf").read_bytes().startswith(b"%PDF")


def test_wer_and_measures_stand_side_by_side(tiny_corpus, paper):
    rows, latex = csv_rows(paper / "main.csv"), (paper / "main.tex").read_text()
    seeds = [f"mine.mfcc.lda{seed}" for seed in ("", "@seed=1", "@seed=2")]
    rates = [fmean(rate(tiny_corpus, "eval", name, own) for own in ("near", "far")) for name in seeds]
    assert [rows[2][key] for key in ("wer_Mean", "wer_Mean_spread")] == [f"{own(rates):.2f}" for own in (fmean, stdev)]
    cells = [line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if ".mfcc.lda &" in line]
    assert re.findall(r"\d+\.\d+", cells[2][1]) == [f"{own(rates):.1f}" for own in (fmean, stdev)]
    for column, name in enumerate(("wer", *FOUR), 1):
        values = [float(row[f"{name}_Mean"]) for row in rows]
        best = max(values) if name in ("fwsegsnr", "srmr") else min(values)
        assert [r"\textbf" in own[column] for own in cells] == [value == best for value in values]
        assert ["dagger" in own[column] for own in cells] == [float(row[f"{name}_Mean_p"] or 1) < 0.05 for row in rows]
    assert "dagger" in "".join(cells[2]) and not rows[1]["cd_Mean_p"]
    assert r"& $d_\mathrm{cep}$ \& \$5 & LLR $\downarrow$ &" in latex and "over 3 seeds" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tables_and_figures_go_into_a_paper(paper, tmp_path):
    body = "".join(rf"\input{{{paper / name}}}" for name in ("main", "summary", "measures_fwsegsnr"))
    body += rf"\noindent\includegraphics{{{paper}/figures/srmr_against_wer.pdf}}"
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}\n")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout.decode(errors="replace")


def test_a_post_filter_is_set_against_the_front_end_before_it(paper):
    page = (paper / "report.html").read_text()
    assert "ds → mine" in page and "ch1 → ds" in page and "ch1 → mine" not in page


def test_measures_train_nothing_and_follow_the_users_code(tiny_corpus, manual, tmp_path):
    folder, work = shutil.copytree(manual, tmp_path / "own", ignore=shutil.ignore_patterns("work")), tmp_path / "work"
    options = {"recipe": folder / "quality.yaml", **ONE_SHARD}
    done = catch_up(tiny_corpus, work, **options)
    assert {job.partition("/")[0] for job in done} == {"data", "audio", "measured", "measures", "results"}
    assert "data/train" not in done and "Explained variance ↑" in (work / "results/wer.txt").read_text()
    functions = [f"{folder}/quality.py:{name}" for name in ("crest_factor", "correlation")]
    values, expected = (
        measures_in(work / "results", "ch1", "dev", "all"),
        by_hand(tiny_corpus, "dev", "all", functions, False),
    )
    assert values["crest_factor"] == pytest.approx(expected["crest_factor"], 1e-5)
    assert expected["correlation"] ** 2 < values["r2"] < expected["correlation"]
    relabel = {**options, "overrides": ["shards=1", "measures.own.r2.label=Other"]}
    assert set(reasons(tiny_corpus, work, **relabel)) == {"measures/ch1.measures", "measures/ds.measures", "results"}
    (folder / "quality.py").write_text((folder / "quality.py").read_text().replace("20 *", "10 *"))
    load_function.cache_clear()  # a job has a process of its own
    assert "measured/ch1/dev/1" in catch_up(tiny_corpus, work, "ch1.measures", **options)
    assert measures_in(work / "results", "ch1", "dev", "all")["crest_factor"] == pytest.approx(
        values["crest_factor"] / 2, 1e-4
    )
    assert not measures_in(work / "results", "ds", "dev", "all")
    assert "ds (stale)" in (work / "results/measures_srmr.md").read_text()


def test_reverb_is_not_aligned_and_its_real_recordings_get_srmr_alone(tiny_corpus, tmp_path):
    corpus = relabelled(tiny_corpus, tmp_path / "corpus", SIM[:1] + REAL[:1], corpus="reverb", status="partial")
    for path in (corpus / "dev/clean.scp", corpus / "eval/clean.scp"):
        path.write_text("".join(path.read_text().splitlines(keepends=True)[::2]))
    catch_up(corpus, tmp_path / "work", "ch1.measures", overrides=["shards=1", "measures=cd,srmr"])
    results = tmp_path / "work/results"
    assert [list(measures_in(results, "ch1", "dev", own)) for own in (SIM[0], REAL[0])] == [["cd", "srmr"], ["srmr"]]
    with pytest.raises(InputError, match=r"clean\.scp"):
        plan_of(corpus, tmp_path / "work", "clean.measures")
    assert "aligned" not in (results / "measures_cd.md").read_text()
    assert "left out of cd, since it has no reference" in (results / "notes.txt").read_text()


def test_a_table_quotes_the_value_that_dev_chose(tiny_corpus, tmp_path):
    overrides = [
        "shards=1",
        "sweeps.decoding.beam=[9, 10, 11, 12]",
        "tables.own.rows=[ch1.mfcc.tri]",
        "tables.own.conditions=[all]",
    ]
    results = run_results(tiny_corpus, tmp_path, "own", overrides=overrides)
    names = [f"ch1.mfcc.tri@decoding.beam={beam}" for beam in (9, 10, 11, 12)]
    dev, test = ({name: rate(tiny_corpus, subset, name) for name in names} for subset in ("dev", "eval"))
    chosen = min(dev, key=dev.get)
    assert test[chosen] > min(test.values()), "the made-up figures must tell the two choices apart"
    assert [(row["system"], row["all"]) for row in csv_rows(results / "own.csv")] == [(chosen, f"{test[chosen]:.2f}")]
    assert f"With {chosen.partition('@')[2]}, chosen from 4" in (results / "own.tex").read_text()
    curve = csv_rows(results / "figures/sweep_ch1.mfcc.tri.csv")[:4]
    assert [float(row["y"]) for row in curve] == pytest.approx(list(dev.values()), 1e-4)


def test_one_published_row(tiny_corpus, tmp_path):
    listed = farfield("list", "reverb", "table1")
    *_, system, simulated, real = next(line for line in listed.splitlines() if "GMM, LDA+MLLT" in line).split()
    assert system == "derev.mfcc.lda.mbr" and listed.count(".mbr") == 18
    assert "Did you mean 'table1'" in farfield("list", "reverb", "tabel1", status=1)
    corpus = relabelled(tiny_corpus, tmp_path / "corpus", SIM + REAL, corpus="reverb", status="official")
    for name in ("ch1.mfcc.tri.mbr", system):
        results = run_results(corpus, tmp_path / "work", name, recipe="reverb", **ONE_SHARD)
    first, row = csv_rows(results / "table1.csv")
    assert (first["system"], row["published_SimData"], row["published_RealData"]) == (
        "ch1.mfcc.tri.mbr",
        simulated,
        real,
    )
    mean, printed = fmean(rate(corpus, "dev", system, own) for own in SIM), (results / "wer.txt").read_text()
    assert f"{mean:.2f} ({simulated})" in printed and "Kaldi baseline" not in printed
    assert "they have not been run" in (results / "table1.tex").read_text()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("measures=[cd, smr]", "Did you mean 'srmr'"),
        ("measures=[]", "names no measure"),
        ("measures=[absent.py:f]", "absent.py"),
        ("measures=[a.py:f, b.py:f]", "two are called 'f'"),
        ("measures.own.cd=a.py:f", "'cd' is built in"),
        ("measures=3", "measures"),
        ("tables.own.metrics=[wer, llrr]", "Did you mean 'llr'"),
        ("tables.own.sets=[evel]", "Did you mean 'eval'"),
        ("tables.own.reference=ch1.mfcc.lda", "must name exactly one row"),
        ("tables.own.decimals={cd: 1}", "not among `metrics`"),
        ("tables.own.rows=[chh1.measures]", "Did you mean 'ch1'"),
    ],
)
def test_a_mistake_fails_the_plan(tiny_corpus, tmp_path, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_of(tiny_corpus, tmp_path, "own", overrides=["tables.own.rows=[ch1.mfcc.tri]", override])
