import numpy as np
import pytest

from farfield.scoring.bootstrap import Bootstrap, resampling_blocks
from farfield.scoring.scored import ScoredUtterance
from farfield.scoring.wer import Errors


def system(errors, conditions=1):
    """Ten-word sentences of four speakers, with the same errors in each condition."""
    return [
        ScoredUtterance(f"{c}-{n:04}", f"s{n % 4}", f"c{c}", [str(n)] * 10, [], Errors(10, int(count)))
        for c in range(conditions)
        for n, count in enumerate(errors)
    ]


ERRORS = np.random.default_rng(0).binomial(10, 0.3, 400)


def test_the_interval_is_that_of_normal_theory():
    margin = 1.96 * 10 * ERRORS.std() / np.sqrt(len(ERRORS))
    expected = (10 * ERRORS.mean() - margin, 10 * ERRORS.mean() + margin)
    assert Bootstrap([system(ERRORS)]).interval() == pytest.approx(expected, abs=0.06 * margin)


def test_copies_of_a_sentence_do_not_narrow_the_interval():
    once, copied = Bootstrap([system(ERRORS)]).interval(), system(ERRORS, conditions=6)
    assert Bootstrap([copied]).interval() == pytest.approx(once)
    naive = Bootstrap([copied], "utterance").interval()
    assert (once.high - once.low) / (naive.high - naive.low) == pytest.approx(6**0.5, rel=0.1)


def test_blocks():
    readings = [ScoredUtterance(f"{c}{n}", "ab"[n % 2], c, ["yes"], []) for c in "xy" for n in range(3)]
    assert resampling_blocks(readings, "sentence") == [0, 1, 2, 0, 1, 2]
    assert resampling_blocks(readings, "speaker") == [0, 1, 0, 0, 1, 0]


def test_the_order_of_utterances_and_other_systems_do_not_matter():
    together = Bootstrap([system(ERRORS // 2), system(ERRORS)[::-1]])
    assert together.interval(1) == Bootstrap([system(ERRORS)]).interval()


def test_pairing_finds_a_difference_that_the_intervals_hide():
    bootstrap = Bootstrap([system(ERRORS), system(ERRORS + (np.arange(400) < 20)), system(ERRORS)])
    assert bootstrap.interval(0).high > bootstrap.interval(1).low
    difference, low, high, p = bootstrap.compare(0, 1)
    assert difference == -0.5 and low < -0.5 < high < 0 and p < 0.001
    assert bootstrap.compare(0, 2) == (0, 0, 0, 1)


def test_equal_systems_seldom_differ():
    draws = np.random.default_rng(1).binomial(10, 0.3, (600, 100))
    bootstrap = Bootstrap([system(errors) for errors in draws])
    assert 0.02 < np.mean([bootstrap.compare(k, k + 1).p < 0.05 for k in range(0, 600, 2)]) < 0.09


def test_two_sentences_prove_nothing():
    assert Bootstrap([system([0, 0]), system([5, 5])]).compare(0, 1).p == 0.5


def test_the_interval_of_an_average_against_a_plain_resampling():
    """One condition has ten times the words of the other, and far fewer errors."""
    rng = np.random.default_rng(1)
    errors = {"long": (20, rng.binomial(20, 0.1, 40)), "short": (2, rng.binomial(2, 0.6, 40))}
    utterances = [
        ScoredUtterance(f"{name}{n}", "", name, [f"{name}{n}"] * words, [f"{name}{n}"] * (words - lost))
        for name, (words, counts) in errors.items()
        for n, lost in enumerate(counts)
    ]
    rates = np.array([100 * counts / words for words, counts in errors.values()]).ravel()
    draws = rng.integers(80, size=(4000, 80))
    means = [(rates[draw[draw < 40]].mean() + rates[draw[draw >= 40]].mean()) / 2 for draw in draws]
    assert Bootstrap([utterances], averaged=True).interval() == pytest.approx(
        np.percentile(means, [2.5, 97.5]), abs=0.5
    )
    assert Bootstrap([utterances]).interval().high < min(means)
