"""The files of declared tables and figures, from made-up scores."""

import re
import shutil
import subprocess
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

import pytest
import yaml
from support.runs import plan_of
from support.scored import REAL, SIM, SNRS, csv_rows, rate, relabelled, run_results

from farfield.errors import InputError
from farfield.recipe.load import load_recipe

pytestmark = pytest.mark.usefixtures("plans_with_torch")
REVERB = {"recipe": "reverb", "overrides": ["shards=1"]}
CHIME2 = {"recipe": "chime2", "overrides": ["shards=1"]}
ODD = r"<i>a|b</i> & 5% $x_1^2$ \end{table} *c* [d](e) #~"


def markdown_rows(path):
    """The header, and the rows that are no section's heading."""
    lines = [line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("|")]
    rows = [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]
    return [rows[0], *(row for row in rows[2:] if not row[0].startswith("**"))]


def own_recipe(folder, **tables):
    (folder / "own.yaml").write_text(yaml.safe_dump({"shards": 1, "tables": tables}, sort_keys=False))
    return folder / "own.yaml"


@pytest.fixture(scope="module")
def official(tiny_corpus, tmp_path_factory):
    """The whole of `reverb`, on a corpus that passes for the official one."""
    folder = tmp_path_factory.mktemp("official")
    corpus = relabelled(tiny_corpus, folder / "corpus", SIM + REAL, corpus="reverb", status="official")
    return corpus, run_results(corpus, folder / "work", **REVERB)


def test_every_cell_has_a_measured_and_a_published_figure(official):
    shapes = []
    for number in range(1, 8):
        _, *rows = markdown_rows(official[1] / f"table{number}.md")
        assert all(re.fullmatch(r"\d+\.\d\d \(\d+\.\d\d\)", cell) for row in rows for cell in row[1:])
        assert all(all(row.values()) for row in csv_rows(official[1] / f"table{number}.csv"))
        shapes.append((len(rows), len(rows[0]) - 1))
    assert shapes == [(17, 10), (17, 10), (34, 2), (4, 8), (4, 8), (11, 10), (15, 10)]


def test_averages_weigh_conditions_alike_and_every_format_agrees(official):
    corpus, results = official
    row = csv_rows(results / "table7.csv")[6]
    assert (row["row"], row["system"], row["set"]) == ("1 channel, ROVER 5", "derev.rover5", "eval")
    assert (row["published_SimData"], row["corpus"]) == ("8.51", "official")
    rates = {condition: rate(corpus, "eval", "derev.rover5", condition) for condition in SIM + REAL}
    rates |= {"SimData": fmean(map(rates.get, SIM)), "RealData": fmean(map(rates.get, REAL))}
    assert {key: row[key] for key in rates} == {key: f"{value:.2f}" for key, value in rates.items()}
    assert float(row["SimData_low"]) < rates["SimData"] < float(row["SimData_high"])
    for name in ("table7.md", "table7.tex", "wer.txt"):
        text = " ".join((results / name).read_text().split())
        assert f" {row['SimData']} " in text and "(8.51)" in text and "Measured on the official REVERB corpus" in text
        assert "cited from Tachioka et al. (2014), Table 7" in text and "cannot be compared" not in text


def test_a_grid_puts_each_system_under_its_heading(official):
    header, *rows = markdown_rows(official[1] / "table4.md")
    mean = fmean(rate(official[0], "dev", "ds_derev_nlms.mfcc.lda_l5r7.mbr", condition) for condition in REAL)
    assert (rows[1][0], rows[1][header.index("RealData R = 7")]) == ("L = 5", f"{mean:.2f} (33.31)")


def test_doubts_and_curves_reach_the_files(official):
    assert re.search(r"f-bMMI_c \\\[1\\\].*\\\[1\\\] Doubtful", (official[1] / "table3.md").read_text(), re.DOTALL)
    assert [row["y"] for row in csv_rows(official[1] / "figure2.csv")] == ["9", "9", "7", "9", "11", "7"]
    assert "official REVERB" in "".join(ElementTree.parse(official[1] / "figure2.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("conditions", "about", "each", "averages", "standing"),
    [
        ([], {}, ["all"], ["all", "published SimData", "published RealData"], "own"),
        (["x"], {}, ["x"], ["x", "published SimData", "published RealData"], "own"),
        (
            SNRS,
            {"corpus": "chime2", "status": "official"},
            SNRS,
            ["Mean", "published SimData", "published RealData"],
            "other",
        ),
        (SIM, {"corpus": "reverb", "status": "regenerated"}, SIM, ["SimData", "published RealData"], "regenerated"),
        (
            [*SIM[:2], *REAL, "x", "y"],
            {"corpus": "reverb", "status": "partial"},
            [*SIM[:2], *REAL, "x", "y"],
            ["SimData", "RealData", "Mean", "published SimData"],
            "partial",
        ),
    ],
)
def test_tables_are_full_on_any_conditions(tiny_corpus, tmp_path, conditions, about, each, averages, standing):
    corpus = relabelled(tiny_corpus, tmp_path / "corpus", conditions, **about)
    whole = {**load_recipe("reverb").tables["table1"].model_dump(mode="json"), "rows": [{"system": "ch1.mfcc.tri.mbr"}]}
    recipe = own_recipe(tmp_path, whole=whole, brief={**whole, "conditions": []})
    results = run_results(corpus, tmp_path / "work", "whole", "brief", recipe=recipe)
    for name, expected in (("brief", averages), ("whole", {*each, *averages})):
        header, *rows = markdown_rows(results / f"{name}.md")
        assert type(expected)(header[1:]) == expected
        assert all(re.search(r"\d\.\d\d", cell) for row in rows for cell in row[1:])
        assert {row["corpus"] for row in csv_rows(results / f"{name}.csv")} == {standing}
        assert "cannot be compared" in (results / f"{name}.md").read_text()
    if standing == "partial":
        assert "(" not in rows[0][header.index("SimData")] and "(" in rows[0][header.index("RealData")]
        assert "SimData is not the paper's average" in (results / "whole.tex").read_text()


def test_finished_tables_stay_and_go_stale(tiny_corpus, tmp_path):
    work = tmp_path / "work"
    results = run_results(tiny_corpus, work, "table4", **CHIME2)
    assert [path.name for path in results.glob("table*.csv")] == ["table4.csv"]
    run_results(tiny_corpus, work, "mean.mfcc.dnn_deltas", "mean.mfcc.dnn_lda", **CHIME2)
    assert all(f'id="exhibit-table{number}"' in (results / "report.html").read_text() for number in (4, 6))
    run_results(
        tiny_corpus, work, "bm.mfcc.tri", recipe="chime2", overrides=["shards=1", "frontends.pbm.pbm.floor=0.3"]
    )
    assert [row["stale"] for row in csv_rows(results / "table4.csv")] == ["false", "true"]
    assert "prior-based BM (stale)" in (results / "table4.md").read_text()
    (results / "table6.csv").unlink()
    run_results(tiny_corpus, work, "ch1.mfcc.mono", recipe="baseline")
    assert re.findall(r'id="exhibit-(\w+)"', (results / "report.html").read_text()) == ["table4"]


def test_the_same_command_plans_the_same_results(tiny_corpus, tmp_path):
    """Otherwise Snakemake would never find nothing to do."""
    before = plan_of(tiny_corpus, tmp_path, "table4", **CHIME2).goals[0].describe()
    run_results(tiny_corpus, tmp_path, "table4", **CHIME2)
    assert plan_of(tiny_corpus, tmp_path, "table4", **CHIME2).goals[0].describe() == before


def test_a_curve_is_the_mean_of_its_draws(tiny_corpus, tmp_path):
    draws = {8: ["ch1.mfcc.lda"], 2: ["ch1.mfcc.mono", "ch1.mfcc.tri", "ch1.plp.tri"]}
    series = [
        {"label": ODD, "points": draws},
        {"system": "ch1.mfcc.sat", "condition": "near"},
        {"system": "ch1.mfcc.sat", "x": "iteration", "y": "loss"},
    ]
    recipe = own_recipe(tmp_path, curve={"title": ODD, "conditions": ["far"], "log_x": True, "series": series})
    results = run_results(tiny_corpus, tmp_path / "work", "curve", recipe=recipe)
    first, second, level = csv_rows(results / "curve.csv")
    rates = [rate(tiny_corpus, "eval", name, "far") for name in draws[2]]
    expected = pytest.approx([2, fmean(rates), min(rates), max(rates)], abs=1e-3)
    assert [float(first[key]) for key in ("x", "y", "y_min", "y_max")] == expected and second["x"] == "8"
    assert not level["x"] and float(level["y"]) == pytest.approx(
        rate(tiny_corpus, "eval", "ch1.mfcc.sat", "near"), 1e-4
    )
    text = " ".join(" ".join(ElementTree.parse(results / "curve.svg").getroot().itertext()).split())
    assert ODD in text and "The series loss is left out" in text


@pytest.fixture(scope="module")
def odd(tiny_corpus, tmp_path_factory):
    """A table in which every piece of the user's text is markup."""
    folder = tmp_path_factory.mktemp("odd")
    (folder / "cited.csv").write_text(f"row,set,<b>_&,remark\nmine,dev,7.5,{ODD}\n")
    rows = [{"section": ODD, "label": ODD, "system": "ch1.mfcc.tri", "published": "mine"}]
    rows += [{"label": "[=1+1", "system": "ch1.mfcc.lda"}, {"system": "clean.mfcc.tri_bmmi.iter9"}]
    texts = dict.fromkeys(("title", "note", "source", "corpus"), ODD)
    table = {**texts, "sets": ["dev", "eval"], "averages": {ODD: ["<b>_&"]}, "published": str(folder / "cited.csv")}
    corpus = relabelled(tiny_corpus, folder / "corpus", ["<b>_&", "=far"], corpus=ODD, status="partial", notes=[ODD])
    return run_results(corpus, folder / "work", "own", recipe=own_recipe(folder, own={**table, "rows": rows}))


def test_users_text_stays_text(odd):
    markdown = pytest.importorskip("markdown_it").MarkdownIt("commonmark").enable("table")
    page = ElementTree.fromstring(f"<body>{markdown.render((odd / 'own.md').read_text())}</body>")
    assert {node.tag for node in page.iter()} <= {
        "body",
        "p",
        "strong",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "ul",
        "li",
    }
    assert page.findall(".//tbody/tr")[1][0].text == f"{ODD} [1]"
    assert "Left out, since models.tri_bmmi.iterations is 4" in "".join(page.itertext())
    assert "<i>" not in (odd / "report.html").read_text() and "<b>_" not in (odd / "report.html").read_text()
    assert (odd / "own.tex").read_text().count(r"\end{table}") == 1
    assert [row["published_<b>_&"] for row in csv_rows(odd / "own.csv")] == ["7.5", "", "", ""]
    assert "'=far" in csv_rows(odd / "own.csv")[0]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_fits_the_page(official, odd, tmp_path):
    tables = [*sorted(official[1].glob("*.tex")), odd / "own.tex"]
    inputs = "".join(f"\\input{{{Path(shutil.copy(path, tmp_path)).name}}}\\clearpage\n" for path in tables)
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{inputs}\\end{{document}}\n")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and not re.search(b"Overfull|too large", done.stdout), done.stdout.decode(
        errors="replace"
    )


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1, "corpus": "reverb", "status": "fine"}', '{"format": 2}'])
def test_a_damaged_corpus_json_is_refused(tiny_corpus, tmp_path, text):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    (corpus / "corpus.json").write_text(text)
    with pytest.raises(InputError, match=r"corpus\.json"):
        plan_of(corpus, tmp_path / "work")


def test_the_example_in_the_manual(tiny_corpus, tmp_path):
    page = (Path(__file__).resolve().parents[2] / "docs/tables.md").read_text()
    (tmp_path / "own.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    results = run_results(tiny_corpus, tmp_path / "work", recipe=tmp_path / "own.yaml")
    assert markdown_rows(results / "contexts.md")[0] == ["", "all 5 frames", "all 13 frames"]
    assert "$d = 2$ m" in (results / "models.tex").read_text()
    assert len(csv_rows(results / "models.csv")) == 6 and len(csv_rows(results / "sweep.csv")) == 4


def test_a_gain_is_against_the_base_that_dev_prefers_in_every_format(tiny_corpus, tmp_path):
    bases = ["ch1.mfcc.tri", "ch1.mfcc.mono", "ds.mfcc.tri"]
    rows = [
        {"system": "ds.mfcc.lda", "label": ODD},
        {"system": "ds.mfcc.sat", "base": "ds.mfcc.lda", "published_gain": 12.5},
        {"system": "ch1.mfcc.lda", "base": bases},
    ]
    recipe = own_recipe(tmp_path, own={"rows": rows, "sets": ["dev", "eval"], "source": "Someone (2000)"})
    results = run_results(tiny_corpus, tmp_path / "work", "own", recipe=recipe)
    best = min(bases, key=lambda name: rate(tiny_corpus, "dev", name))
    lines, (header, *cells) = csv_rows(results / "own.csv")[::2], markdown_rows(results / "own.md")
    assert header[-2:] == ["Base", "Fewer errors (%)"] and cells[0][-2:] == ["", ""] and not lines[0]["gain"]
    assert [cells[1][-2], cells[2][-2]] == [cells[0][0], best]
    for line, shown, base, cited in zip(lines[1:], cells[1:], ("ds.mfcc.lda", best), ("12.5", ""), strict=True):
        own, other = (sum(rate(tiny_corpus, one, name) for one in ("dev", "eval")) for name in (line["system"], base))
        gain = 100 * (1 - own / other)
        assert (line["base"], line["gain"], line["published_gain"]) == (base, f"{gain:z.2f}", cited)
        assert float(line["gain_low"]) < gain < float(line["gain_high"])
        assert re.fullmatch(rf"{gain:z.1f} \\\[-?[\d.]+, -?[\d.]+\\\]" + (rf" \({cited}\)" if cited else ""), shown[-1])
        for name in ("own.tex", "wer.txt", "report.html"):
            text = (results / name).read_text(encoding="utf-8")
            assert f"{abs(gain):.1f}" in text and "Fewer errors" in text and "Someone" in text
            assert name == "wer.txt" or "<i>a|b" not in text
    latex = [line for line in (results / "own.tex").read_text().splitlines() if ".mfcc." in line]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in latex} == {len(header) - 1}


@pytest.mark.parametrize("options", [REVERB, CHIME2], ids=["reverb", "chime2"])
def test_the_shipped_gains_agree_with_the_published_wers(tiny_corpus, tmp_path, options):
    lines = csv_rows(run_results(tiny_corpus, tmp_path, "gains", **options) / "gains.csv")
    assert all(line["gain"] for line in lines if line["base"])
    published = csv_rows(Path(__file__).parents[2] / "recipes" / "published" / f"{options['recipe']}.csv")
    wers = {own["row"]: float(own.get("SimData") or own["Avg"]) for own in published if own["set"] == "dev"}
    wers |= {name.removesuffix(".mbr"): wer for name, wer in wers.items() if options is REVERB}
    if options is REVERB:
        wers |= {f"derev.mfcc_{own}": wers[f"derev.rover{n}"] for own, n in (("gmms", 2), ("twins", 3), ("all", 5))}
    for line in lines:
        if line["published_gain"] and (line["system"], line["base"][:5]) != ("derev.mfcc_all", "derev"):
            gain = 100 * (1 - wers[line["system"]] / wers[line["base"]])
            assert float(line["published_gain"]) == round(gain, 1 if abs(gain) < 1 else 0), line["system"]
