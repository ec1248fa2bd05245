"""The report of a real run, in a real browser."""

import html
import json
import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from support.runs import run_jobs, table
from support.scored import csv_rows, perform_results

from farfield.scoring.figures.axes import linear_axis, log_axis
from farfield.scoring.gains import Chain, path_to, step_to_combination, step_to_system
from farfield.scoring.report.sound import spectrogram
from farfield.scoring.scored import SystemResult

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
TABLES = [
    "tables.phases.histograms={frontend: pbm, hertz: [250, 1000]}",
    "tables.training.series=[{system: pbm.mfcc.tri, x: iteration, y: log_likelihood}]",
    "tables.own.sets=[dev, eval]",
    "tables.own.rows=[{system: ch1.mfcc.tri}, {system: pbm.mfcc.tri}, {system: pbm.mfcc.tri_bmmi.mbr}]",
]
FIXED = ("pbm.mfcc.tri_bmmi.iter1", "pbm.mfcc.tri_bmmi.iter2")
SECTIONS = 12

# It runs in a page around the report, whose frames are as wide as a phone and as a desktop.
INSPECTION = """
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  all("details").forEach(details => details.open = true);
  const shown = all("#differing img, #differing audio").map(own => own.naturalHeight ?? own.duration);
  const texts = (parent, selector) => [...parent.querySelectorAll(selector)].map(own => own.textContent);
  const box = element => element.getBoundingClientRect();
  const inside = (inner, outer) => ["left", "top"].every(side => inner[side] >= outer[side] - 1)
    && ["right", "bottom"].every(side => inner[side] <= outer[side] + 1);
  const form = page.getElementById("pair"), pairs = {};
  for (const first of form.A.options) for (const second of form.B.options) {
    [form.A.value, form.B.value] = [first.value, second.value];
    form.dispatchEvent(new Event("change"));
    pairs[`${first.text} ${second.text}`] = all("#differing li:has(.aligned)").map(item => ({
      id: item.firstChild.textContent.split(",")[0],
      rows: [0, 1, 2].map(row => texts(item, `.column + .column > :nth-child(${row + 1})`)),
      clips: item.querySelectorAll("audio").length,
    }));
  }
  return {
    pairs, shown, opening: page.body.innerText.slice(0, 900),
    hidden: all("td").filter(cell => box(cell).right > frame.width).map(cell => cell.textContent),
    heights: all("#wer-by-condition svg").map(svg => texts(svg, "text").join()),
    sections: all("h2").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    pictures: all("#front-ends img").map(image => image.naturalHeight),
    seconds: all("#front-ends audio").map(audio => audio.duration),
    plots: all("svg").length,
    cut: all("svg text").filter(text => !inside(box(text), box(text.closest("svg")))).map(text => text.textContent),
    lost: all("a[href^='#']").map(link => link.hash).filter(hash => !page.getElementById(hash.slice(1))),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
  };
}));
"""


@pytest.fixture(scope="module")
def work(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "work"
    run_jobs(tiny_corpus, folder, "own", "phases", "training", *FIXED, overrides=TABLES)
    return folder


def section(work, anchor):
    return re.search(f'<section id="{anchor}">(.*?)</section>', (work / "results/report.html").read_text(), re.DOTALL)[
        1
    ]


@pytest.fixture(scope="module")
def browsed(work, tmp_path_factory):
    """What the page looks like on a phone and on a laptop."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    folder, report = tmp_path_factory.mktemp("browser"), html.escape((work / "results/report.html").read_text())
    frames = "".join(f'<iframe width="{width}" height="800" srcdoc="{report}"></iframe>' for width in (390, 1280))
    (folder / "page.html").write_text(f'<meta charset="utf-8"><script>{INSPECTION}</script>{frames}')
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"]
    command = [CHROMIUM, *flags, (folder / "page.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", page, re.DOTALL)[1]))


def test_in_a_browser(browsed, tiny_corpus):
    for seen in browsed:
        assert (seen["sections"], seen["overflow"]) == (SECTIONS, 0)
        assert (seen["cut"], seen["lost"], seen["fetched"], seen["hidden"]) == ([], [], [], [])
        assert seen["pictures"] == [101] * 3 and seen["plots"] > 6
        assert len(seen["seconds"]) == 3 and all(1 < seconds < 3 for seconds in seen["seconds"])
        assert seen["shown"] and all(seen["shown"])
        order = f"{tiny_corpus}.*farfield run .*tiny.yaml own phases.*ch1.mfcc.tri"
        assert re.search(order, seen["opening"], re.DOTALL)
        dev, test = (re.findall(r"\d+", texts.partition("WER")[0]) for texts in seen["heights"])
        assert dev == test != []


def test_any_two_systems_show_where_they_differ_most(browsed, work):
    results = {path.parent.name: SystemResult.load(path).sets["dev"] for path in work.glob("scores/*/result.json")}
    pairs = browsed[0]["pairs"]
    assert len(pairs) == len(results) ** 2 and pairs["ch1.mfcc.tri pbm.mfcc.tri"]
    for names, shown in pairs.items():
        both = {own[0].id: own for own in zip(*map(results.get, names.split()), strict=True)}
        sizes = {key: abs(first.counts.errors - second.counts.errors) for key, (first, second) in sorted(both.items())}
        assert [own["id"] for own in shown] == sorted(filter(sizes.get, sizes), key=lambda key: -sizes[key])[:5]
        for own in shown:
            first, second = both[own["id"]]
            rows = [" ".join(row).replace("*", "").upper().split() for row in own["rows"]]
            assert rows == [list(words) for words in (first.reference, first.hypothesis, second.hypothesis)]
            assert own["clips"] == len({name.partition(".")[0] for name in names.split()})


def test_the_histograms_peak_at_the_delays_between_the_microphones(work):
    """The corpus delays the second microphone by one or two samples at 8 kHz."""
    rows = csv_rows(work / "results/phases.csv")
    for hertz in (250, 1000):
        phases, shares = np.array([(row["x"], row["y"]) for row in rows if row["series"] == f"{hertz} Hz"], float).T
        assert shares.sum() == pytest.approx(1, abs=1e-4) and all(np.diff(phases) > 0)
        assert 0.9 < phases[shares.argmax()] / (2 * np.pi * hertz / 8000) < 2.1


def test_a_figure_finds_its_curve_behind_the_system(work):
    curve = [float(row["log_likelihood"]) for row in csv_rows(work / "gmm/pbm.mfcc.tri/curve.csv")]
    assert [float(row["y"]) for row in csv_rows(work / "results/training.csv")] == pytest.approx(curve, 1e-5)


def test_the_chosen_iteration_is_one_of_the_fixed_ones(work):
    rows = table(work)
    assert [rows[name, "dev", "all"]["iteration"] for name in FIXED] == ["1", "2"]
    chosen = int(rows["pbm.mfcc.tri_bmmi", "dev", "all"]["iteration"])
    names = "pbm.mfcc.tri_bmmi", "pbm.mfcc.tri", *FIXED
    own, *each = [(work / f"lattices/{name}/eval/1/lat.ark").read_bytes() for name in names]
    assert [own == lattices for lattices in each] == [iteration == chosen for iteration in range(3)]


def test_a_gain_is_the_difference_of_two_systems(work):
    rows, gains = table(work), section(work, "what-each-stage-gained")
    before, after = (rows[name, "eval", "all"] for name in ("ch1.mfcc.tri", "pbm.mfcc.tri"))
    change = 100 * (int(after["errors"]) - int(before["errors"])) / int(after["words"])
    assert change and f"{change:+.2f}" in re.search("ch1 → pbm.*", gains)[0]
    assert "tri → tri_bmmi" in gains and "+ mbr" in gains


def test_deleted_intermediates_cost_the_report_little(tiny_corpus, work, tmp_path):
    copy = shutil.copytree(work, tmp_path / "work")
    for folder in ("audio", "features", "lattices", "graphs", "denominators"):
        shutil.rmtree(copy / folder)
    perform_results(tiny_corpus, copy, "own", overrides=TABLES)
    assert section(copy, "front-ends").count("<audio") == 3
    assert section(copy, "tables-and-figures") == section(work, "tables-and-figures")
    for folder in ("frontends", "gmm", "mmi"):
        shutil.rmtree(copy / folder)
    perform_results(tiny_corpus, copy, "own", overrides=TABLES)
    assert section(copy, "front-ends").count("<audio") == 2 and "Not shown" in section(copy, "front-ends")


def test_the_way_to_a_combination():
    models = {"dnn_bmmi": ["dnn", "sat", "lda", "tri"], "sat": ["lda", "tri"], "lda": ["tri"], "tri": ["mono"]}
    way = ["ch1.plp.tri", "ds.plp.tri", "ds_derev.plp.tri", "ds_derev.plp.lda", "ds_derev.plp.sat"]
    way = ["ch1.mfcc.tri", *way, "ds_derev.plp.dnn_bmmi", "ds_derev.plp.dnn_bmmi.dlm", "ds_derev.plp.dnn_bmmi.dlm.mbr"]
    steps = {name: step for name in way if (step := step_to_system(name, models[name.split(".")[2]], way))}
    steps["rover"] = step_to_combination(way[-2:], {way[-2]: 9.0, way[-1]: 8.0})
    assert path_to("rover", steps) == [*way, "rover"]
    assert step_to_system("remos", [], way) is None


def test_a_step_is_credited_with_its_own_gain_alone():
    ds, post = ("ds", 1), ("post", 1)
    steps = {"ch1": (), "ds": (ds,), "tuned": (("ds", 2),), "mine": (ds, post), "first": (("wpe", 1), ds)}
    chains = {name: Chain(own) for name, own in steps.items()}

    def step(name, *scored):
        return step_to_system(name, ["tri"], scored, chains)

    assert step("mine.mfcc.lda", "ch1.mfcc.lda", "tuned.mfcc.lda", "ds.mfcc.lda") == ("ds.mfcc.lda", "ds → mine")
    assert step("first.wav2vec2", "ch1.wav2vec2", "ds.wav2vec2") == ("ds.wav2vec2", "ds → first")
    assert step("mine.mfcc.lda", "ch1.mfcc.lda", "tuned.mfcc.lda") == ("ch1.mfcc.lda", "ch1 → mine (ds and post)")
    assert step("ds.mfcc.lda.mbr", "ds.mfcc.tri", "ch1.mfcc.lda.mbr") == ("ch1.mfcc.lda.mbr", "ch1 → ds")
    assert step("ds.mfcc.lda.mbr", "ds.mfcc.tri") == ("ds.mfcc.tri", "tri → lda + mbr")


def test_a_tone_lies_at_its_height_in_the_spectrogram():
    shades = spectrogram(np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000), 8000)
    assert shades[:, 50].argmax() / (len(shades) - 1) == 1 - 1000 / 4000
    assert not spectrogram(np.zeros(1), 8000).any()


def test_axes_hold_their_values_at_any_scale():
    rng = np.random.default_rng(0)
    samples = [list(10.0 ** rng.integers(-9, 9) * (rng.normal(size=n) + rng.normal(0, 50))) for n in [1, 2, 30] * 60]
    for values in [[], [0.0], [3.0, 3.0], *samples]:
        positive = [abs(value) for value in values if value]
        for axis, own in [
            (linear_axis(values, 5), values),
            (linear_axis(values, 5, True), values),
            (log_axis(positive), positive),
        ]:
            assert all(-1e-6 <= axis.share(value) <= 1 + 1e-6 for value in own) and 0 < len(axis.ticks) <= 12
            assert all(math.isclose(float(label), tick, rel_tol=1e-3) for tick, label in axis.ticks)
