"""The share of a base's errors that a system avoids, and its interval."""

import numpy as np
import pytest
from scipy import stats

from farfield.scoring.experiment import Experiment
from farfield.scoring.scored import ScoredUtterance, SystemResult
from farfield.scoring.wer import Errors

SETS = ["dev", "eval"]


def scored(name, **sets):
    """Each set is the errors of its utterances, which have 100 words."""
    utterances = {
        subset: [ScoredUtterance(f"u{n}", "", "", [str(n)], [], Errors(100, int(own))) for n, own in enumerate(errors)]
        for subset, errors in sets.items()
    }
    return SystemResult(name, utterances)


def test_sets_weigh_alike_and_the_interval_is_that_of_a_plain_bootstrap():
    rng = np.random.default_rng(0)
    for sizes in ((80, 200), (100, 100)):
        base = [rng.binomial(100, rate, size) for rate, size in zip((0.2, 0.4), sizes, strict=True)]
        noise = rng.integers(-4, 5, 200)  # shared, so that draws which the sets shared would widen the interval
        errors = [np.rint(0.9 * own) + noise[: len(own)] for own in base]

        def gain(picks, base=base, errors=errors):
            means = [sum(own[at].mean(axis=-1) for own, at in zip(one, picks, strict=True)) for one in (errors, base)]
            return 100 * (1 - means[0] / means[1])

        drawn = gain([rng.integers(size, size=(20_000, size)) for size in sizes])
        results = [scored("a", dev=errors[0], eval=errors[1]), scored("b", dev=base[0], eval=base[1])]
        found = Experiment(results).reduction("a", "b", SETS)
        assert found.value == pytest.approx(gain([np.arange(size) for size in sizes]))
        assert found.interval == pytest.approx(np.percentile(drawn, [2.5, 97.5]), abs=0.1)


def test_without_sampling_noise_seeds_give_students_interval():
    rates = [30, 33, 34]
    results = [scored(f"a@seed={seed}" if seed else "a", dev=[rate] * 9) for seed, rate in enumerate(rates)]
    found = Experiment([*results, scored("b", dev=[40] * 9)]).reduction("a", "b", ["dev"])
    gains = [100 * (1 - rate / 40) for rate in rates]
    assert (found.value, *found.interval) == pytest.approx(
        (np.mean(gains), *stats.ttest_1samp(gains, 0).confidence_interval())
    )


def test_seeds_that_move_both_systems_alike_leave_no_doubt():
    results = [
        scored(f"{name}@seed={seed}" if seed else name, dev=[share * rate] * 9)
        for name, share in (("a", 3), ("b", 4))
        for seed, rate in enumerate((5, 7, 10))
    ]
    assert Experiment(results).reduction("a", "b", ["dev"]).interval == pytest.approx((25, 25))


@pytest.mark.parametrize(
    "base",
    [{"dev": [0, 0], "eval": [0, 0]}, {"dev": [5, 5]}, {"dev": [5, 5], "eval": [5, 5, 5]}],
    ids=["no errors", "a set is missing", "other sentences"],
)
def test_there_is_no_gain_where_nothing_can_be_compared(base):
    assert Experiment([scored("a", dev=[1, 2], eval=[3, 4]), scored("b", **base)]).reduction("a", "b", SETS) is None


def test_draws_in_which_the_base_makes_no_error_keep_the_interval_finite():
    found = Experiment([scored("a", dev=[0, 1, 0]), scored("b", dev=[2, 0, 0])]).reduction("a", "b", ["dev"])
    assert found.value == pytest.approx(50) and np.isfinite(found.interval).all()
