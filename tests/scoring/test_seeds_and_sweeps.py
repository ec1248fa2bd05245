"""Means, tests and choices over the variants of a system."""

from statistics import fmean, stdev

import numpy as np
import pytest
from scipy import stats

from farfield.scoring.experiment import Experiment
from farfield.scoring.report.sweeps import sweep_figures
from farfield.scoring.scored import ScoredUtterance, SystemResult
from farfield.scoring.tables import tabulate
from farfield.scoring.variants import parse_variant, variant_behind
from farfield.scoring.wer import Errors


def utterances(errors, words=100):
    return [ScoredUtterance(f"u{n}", "", "", [str(n)], [], Errors(words, int(own))) for n, own in enumerate(errors)]


def seeded(name, runs, seeds=None):
    names = [f"{name}@seed={seed}" if seed else name for seed in seeds or range(len(runs))]
    return [SystemResult(own, {"dev": utterances(errors)}) for own, errors in zip(names, runs, strict=True)]


def steady(name, rates, seeds=None):
    """Every utterance has the same WER, so only the seeds vary."""
    return seeded(name, [[rate] * 30 for rate in rates], seeds)


def compared(results):
    return tabulate(results)[0].comparisons["a", "b"]


def test_without_sampling_noise_it_is_students_test():
    first, second = [20, 23, 21], [26, 27, 29]
    paired, welch = stats.ttest_rel(first, second), stats.ttest_ind(first, [*second, 24], equal_var=False)
    for test, others in ((paired, second), (welch, [*second, 24])):
        expected = (fmean(first) - fmean(others), *test.confidence_interval(), test.pvalue)
        assert compared([*steady("a", first), *steady("b", others)]) == pytest.approx(expected)
    mean = tabulate(steady("a", first))[0].means["a"]["all"]
    assert (mean.value, mean.spread, mean.seeds) == pytest.approx((fmean(first), stdev(first), 3))
    assert mean.interval == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval())


def test_without_a_spread_it_is_the_test_of_one_seed():
    first, second = np.random.default_rng(0).binomial(100, [[0.2], [0.21]], (2, 200))
    one, three = (compared([*seeded("a", [first] * count), *seeded("b", [second] * count)]) for count in (1, 3))
    assert three == pytest.approx(one, abs=0.05) and three.high - three.low > 1


def test_the_luck_of_a_seed_is_seldom_taken_for_a_gain():
    """Seeds move the WER by two points, and each test set favours one system by chance."""
    rng = np.random.default_rng(1)

    def significant(gain, count):
        hard = rng.uniform(0.2, 0.4, 40)
        runs = [hard + rng.normal(0, 0.03, 40) + rng.normal(0, 0.02, (count, 1)) + own for own in (0, gain)]
        return compared([*seeded("a", rng.binomial(100, runs[0])), *seeded("b", rng.binomial(100, runs[1]))]).p < 0.05

    assert sum(significant(0, 1) for _ in range(40)) >= 10
    assert sum(significant(0, 3) for _ in range(100)) <= 10
    assert sum(significant(0.12, 3) for _ in range(20)) >= 16


def swept(name, tune, test, stale=False):
    return SystemResult(name, {"tune": utterances([tune] * 5), "test": utterances([test] * 5)}, stale=stale)


BEAMS = [
    swept("a@beam=8", 10, 30),
    swept("a@beam=8,seed=1", 30, 30),
    swept("a@beam=12", 15, 40),
    swept("a@beam=10", 16, 1),
]


def test_the_tuning_set_chooses_by_its_mean_over_the_seeds():
    experiment = Experiment(BEAMS, tuning="tune")
    assert experiment.quoted("a") == "a@beam=12" and experiment.quoted("a@beam=10") == "a@beam=10"
    assert experiment.choice("a") == "beam=12, chosen from 3 swept values by the WER on tune."
    assert experiment.mean("a@beam=8,seed=1", "wer", "tune") == 30
    curve, ring = sweep_figures(experiment)[0].curves
    assert [own[:2] for own in curve.points] == [(8, 20), (10, 16), (12, 15)] and ring.points == curve.points[-1:]
    assert curve.points[0].high > 30


def test_no_test_set_ever_chooses():
    experiment = Experiment(BEAMS, tuning=None)
    assert experiment.quoted("a") == "a@beam=8" and "nothing by which to choose" in experiment.choice("a")


def test_what_earlier_runs_left_does_not_speak_for_this_one():
    results = [*BEAMS, swept("a", 20, 20), swept("a@beam=99", 0, 0, stale=True), swept("a@seed=1", 0, 0, stale=True)]
    quoted = [
        Experiment(results, (), "tune", running).quoted("a") for running in ([], ["a"], ["a@beam=8", "a@beam=10"])
    ]
    assert quoted == ["a@beam=12", "a", "a@beam=10"] and Experiment(results).mean("a", "wer", "test") == 20


def test_a_grid_has_a_curve_for_each_value_of_the_other_key():
    names = [f"a@splice=%5B{n}%2C{n}%5D,x={x}" for n in (2, 3, 4) for x in (1, 2)]
    experiment = Experiment([swept(name, 9 - number, 0) for number, name in enumerate(names)], tuning="tune")
    (figure,) = sweep_figures(experiment)
    assert figure.categories == ["[2,2]", "[3,3]", "[4,4]"] and [own.label for own in figure.curves[:2]] == [
        "x=1",
        "x=2",
    ]
    assert experiment.quoted("a@x=1") == names[-2] and not figure.curves[0].joined


def test_names():
    assert parse_variant("a.b@k=1,seed=2") == ("a.b", (("k", "1"),), 2) and parse_variant("a@seed=2").unseeded == "a"
    assert variant_behind("f.x@beam=8,t=1", "f", ["f", "f@t=2", "f@t=1", "g@t=1"]) == "f@t=1"
