"""The papers' figures against their own averages and their own prose, and the reader of such files."""

import re
from statistics import fmean

import pytest
from support.scored import REAL, SIM, SNRS, csv_rows

from farfield.errors import InputError
from farfield.recipe.load import load_recipe
from farfield.scoring.published import read_published
from farfield.shipped import shipped

AVERAGES = {"reverb": {"SimData": SIM, "RealData": REAL}, "chime2": {"Avg": SNRS}}
ROUNDING = 0.0101  # half a unit in the conditions, and half a unit in their average


def published(name):
    return read_published(shipped(f"recipes/published/{name}.csv"))


def figure(name, row, column, subset="dev"):
    return float(published(name)[row][subset]["figures"][column])


@pytest.mark.parametrize(
    ("name", "count", "misprints"), [("reverb", 120, ["ds_derev_nlms.rover6"]), ("chime2", 44, [])]
)
def test_each_average_is_the_mean_of_its_conditions(name, count, misprints):
    gaps = [
        (row, abs(fmean(float(own["figures"][key]) for key in conditions) - float(own["figures"][average])))
        for row, sets in published(name).items()
        for own in sets.values()
        for average, conditions in AVERAGES[name].items()
        if conditions[0] in own["figures"]
    ]
    assert len(gaps) == count and [row for row, gap in gaps if gap > ROUNDING] == misprints
    assert all("as printed" in published(name)[row]["eval"]["remark"] for row in misprints)


@pytest.mark.parametrize(
    ("name", "before", "after", "column", "subset", "gain"),
    [
        ("reverb", "ds_derev.mfcc.tri.mbr", "ds_derev_nlms.mfcc.tri.mbr", "RealData", "dev", "2.04"),
        ("reverb", "ds_derev.mfcc.tri.mbr", "ds_derev_nlms.mfcc.tri.mbr", "SimData", "dev", "-0.63"),
        ("reverb", "derev.mfcc.sat_fbmmi.mbr", "derev.rover1", "RealData", "dev", "4.15"),
        ("reverb", "ds_derev_nlms.mfcc.sat_fbmmi.mbr", "ds_derev_nlms.rover1", "RealData", "dev", "1.15"),
        ("reverb", "derev.rover1", "derev.rover2", "SimData", "dev", "1.49"),
        ("reverb", "ds_derev_nlms.rover3", "ds_derev_nlms.rover4", "SimData", "dev", "0.38"),
        ("reverb", "derev.mfcc.dnn_bmmi.mbr", "derev.rover5", "SimData", "eval", "1.26"),
        ("reverb", "ds_derev_nlms.mfcc.dnn_bmmi.mbr", "ds_derev_nlms.rover5", "RealData", "eval", "2.22"),
        ("reverb", "ds_derev_nlms.plp.sat_bmmi.iter4.mbr", "ds_derev_nlms.plp.sat_bmmi.mbr", "SimData", "dev", "0.00"),
        ("chime2", "mean.mfcc.tri", "mean.mfcc.lda_plain", "Avg", "dev", "2.0"),
        ("chime2", "mean.mfcc.lda_plain", "mean.mfcc.lda", "Avg", "dev", "2.7"),
        ("chime2", "mean.mfcc.lda", "mean.mfcc.sat", "Avg", "dev", "5.0"),
        ("chime2", "mean.mfcc.sat", "mean.mfcc.sat_fbmmi", "Avg", "dev", "5.5"),
        ("chime2", "pbm.mfcc.tri", "pbm.mfcc.dnn_deltas", "Avg", "dev", "6.3"),
        ("chime2", "pbm.mfcc.sat_fbmmi", "pbm.mfcc.dnn_bmmi", "Avg", "dev", "4.9"),
    ],
)
def test_rows_differ_by_what_the_papers_say_of_them(name, before, after, column, subset, gain):
    """This ties each line of figures to its system."""
    difference = figure(name, before, column, subset) - figure(name, after, column, subset)
    assert f"{difference:.{len(gain.partition('.')[2])}f}" == gain


@pytest.mark.parametrize("name", AVERAGES)
def test_the_recipe_cites_every_line_and_lacks_none(name):
    tables = [table for table in load_recipe(name).tables.values() if table.published]
    shown = {(system, subset) for table in tables for system in table.systems for subset in table.sets}
    assert shown == {(row, subset) for row, sets in published(name).items() for subset in sets}
    assert all({key: list(own) for key, own in table.averages.items()} == AVERAGES[name] for table in tables)


@pytest.mark.parametrize(("name", "paper"), [("reverb", "tachioka2014-reverb"), ("chime2", "tachioka2017-chime2")])
def test_the_figures_stand_in_the_paper(shared, name, paper):
    printed = " ".join(re.findall(r"\d+\.\d\d", (shared / f"papers/{paper}.txt").read_text(encoding="utf-8")))
    for row in csv_rows(shipped(f"recipes/published/{name}.csv")):
        figures = [cell for cell in list(row.values())[3:-1] if cell][: -1 if "computed" in row["remark"] else None]
        runs = figures if row["table"] in ("4", "5") and name == "reverb" else [" ".join(figures)]
        assert all(f" {run}" in printed for run in runs), row["row"]


@pytest.mark.parametrize(
    "data",
    [
        b"row,set,far,remark\na,dev,1.50,\n",
        b'\xef\xbb\xbfRow, Set, far, near,\r\n\r\n"a", DEV, 1.50 %, -,\r\n,,,\r\n',
        "set\trow\tfar\ndev\ta\t1.50".encode("utf-16"),
        b"row;set;far;near\na;dev;1.50\n",
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "own.csv").write_bytes(data)
    assert read_published(tmp_path / "own.csv") == {"a": {"dev": {"figures": {"far": "1.50"}, "remark": ""}}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "first line must name"),
        ("row,set,far,far\n", "'far' is repeated"),
        ("row,set,far\na,test,1", "line 2: .*dev or eval"),
        ("row,set,far\na,dev,1\n\na,dev,2", "line 4: 'a' already"),
        ("row,set,far\na,dev,1,5", "line 2: .*no column"),
        ("row;set;far\na;dev;1,5", "line 2, column far: '1,5' is no WER"),
        ("row,set,far\na,dev,nan", "no WER"),
        ('row,set,far\n"a,dev,1', "not valid CSV"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(InputError, match=rf"own\.csv.*{message}"):
        read_published(tmp_path / "own.csv")
