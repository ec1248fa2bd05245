"""The search for the systems and the voting with the lowest WER (Tachioka et al., 2014, section 5.7).

A Gaussian process is fitted to the trials so far, and the next trial is the candidate of the highest expected
improvement (Snoek et al., 2012). A trial depends only on the seed, its number and the earlier trials.
"""

import csv
import hashlib
import io
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.combine.rover import SystemWords, check_confidences
from farfield.combine.settings import Method, Search, Voting
from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json, write_text
from farfield.formats.ctm import Ctm

_VERSION = 1
_METHODS: tuple[Method, ...] = ("avgconf", "maxconf", "meanconf")  # Each is `frequency` at alpha = 1.
_RANDOM_CANDIDATES, _NEARBY_CANDIDATES, _LEADERS = 300, 700, 5
_LEVELS = 100  # Alpha and the null confidence are tried in hundredths.


class Trial(NamedTuple):
    """A combination and its WER on dev."""

    members: list[str]
    voting: Voting
    wer: float


class SearchResult(NamedTuple):
    """The best trial, the earliest of equals, and all trials in order. `members` are in voting order."""

    members: list[str]
    voting: Voting
    curve: list[Trial]


class _Point(NamedTuple):
    members: tuple[int, ...]
    method: Method
    alpha: float
    null_confidence: float


def search_combination(
    systems: Mapping[str, Ctm],
    count: Callable[[Mapping[str, Sequence[str]]], float],
    search: Search,
    start: Voting,
    journal: Path,
    progress: Callable[[str], None],
) -> SearchResult:
    """Minimise `count`, which gives the WER of words by recording. The first trial is all systems with `start`.

    Members vote in the order of `systems`. The journal is rewritten after each trial, and a later call goes
    on from it unless the systems, the settings or the WERs have changed. The number of trials may change.
    """
    if not systems:
        raise InputError("The search for a combination needs at least one system.")
    for name, system in systems.items():
        check_confidences(system, name)
    names = list(systems)
    system_words = SystemWords(list(systems.values()), start.case_sensitive)

    def attempt(point: _Point) -> Trial:
        changes = {"method": point.method, "alpha": point.alpha, "null_confidence": point.null_confidence}
        voting = start.model_copy(update=changes)
        wer = float(count(system_words.transcripts(point.members, voting)))
        return Trial([names[member] for member in point.members], voting, wer)

    first = attempt(_Point(tuple(range(len(names))), start.method, start.alpha, start.null_confidence))
    identity = _identity(systems, search, first)
    curve = _read_journal(journal, identity, progress) or [first]
    while len(curve) < search.trials:
        points = [_point_of(trial, names) for trial in curve]
        curve.append(attempt(_propose(points, [trial.wer for trial in curve], len(names), search)))
        _write_journal(journal, identity, curve)
        lowest = min(trial.wer for trial in curve)
        progress(f"trial {len(curve)} of {search.trials}: WER {curve[-1].wer:.2f}, lowest {lowest:.2f}")
    best = min(curve[: search.trials], key=lambda trial: trial.wer)
    return SearchResult(best.members, best.voting, curve[: search.trials])


def write_curve(path: Path, curve: Sequence[Trial]) -> None:
    """One CSV row for each trial, with the lowest WER so far."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["trial", "wer", "best_wer", "method", "alpha", "null_confidence", "systems", "members"])
    for number, (members, voting, wer) in enumerate(curve, 1):
        lowest = min(trial.wer for trial in curve[:number])
        settings = [voting.method, voting.alpha, voting.null_confidence]
        writer.writerow([number, f"{wer:.3f}", f"{lowest:.3f}", *settings, len(members), " ".join(members)])
    write_text(path, text.getvalue())


def _point_of(trial: Trial, names: list[str]) -> _Point:
    members, voting = tuple(map(names.index, trial.members)), trial.voting
    if voting.method == "frequency":
        return _Point(members, _METHODS[0], 1.0, voting.null_confidence)
    return _Point(members, voting.method, voting.alpha, voting.null_confidence)


def _propose(points: list[_Point], wers: list[float], systems: int, search: Search) -> _Point:
    random = np.random.default_rng([search.seed, len(points)])
    fewest = min(search.min_systems, systems)
    candidates = [_random_point(random, systems, fewest) for _ in range(_RANDOM_CANDIDATES)]
    if len(points) <= search.random_trials:
        return candidates[0]
    leaders = [points[index] for index in np.argsort(wers, kind="stable")[:_LEADERS]]
    candidates += [_nearby_point(random, leaders[k % len(leaders)], systems) for k in range(_NEARBY_CANDIDATES)]
    tried = set(points)
    fresh = [point for point in candidates if point not in tried and len(point.members) >= fewest] or candidates[:1]
    gains = _expected_improvement(_coordinates(points, systems), np.array(wers), _coordinates(fresh, systems))
    return fresh[int(np.argmax(gains.round(9)))]


def _random_point(random: np.random.Generator, systems: int, fewest: int) -> _Point:
    """Every size of combination is as likely as any other."""
    members = random.permutation(systems)[: random.integers(fewest, systems + 1)]
    alpha, null_confidence = (random.integers(_LEVELS + 1, size=2) / _LEVELS).tolist()
    return _Point(tuple(sorted(members.tolist())), _METHODS[random.integers(len(_METHODS))], alpha, null_confidence)


def _nearby_point(random: np.random.Generator, point: _Point, systems: int) -> _Point:
    """Up to three systems in or out, a step in the two weights, and now and then another method."""
    members = set(point.members) ^ set(random.integers(systems, size=random.integers(4)).tolist())
    weights = random.normal([point.alpha, point.null_confidence], 0.1).clip(0, 1)
    alpha, null_confidence = (np.round(weights * _LEVELS) / _LEVELS).tolist()
    method = _METHODS[random.integers(len(_METHODS))] if random.random() < 0.2 else point.method
    return _Point(tuple(sorted(members)), method, alpha, null_confidence)


def _coordinates(points: Sequence[_Point], systems: int) -> np.ndarray:
    """(points, systems + methods + 2). A method and the null confidence matter only as far as alpha is below 1."""
    table = np.zeros((len(points), systems + len(_METHODS) + 2))
    for row, (members, method, alpha, null_confidence) in zip(table, points, strict=True):
        row[list(members)] = 2 / np.sqrt(systems)
        row[systems + _METHODS.index(method)] = 1 - alpha
        row[-2:] = alpha, 2 * (1 - alpha) * (null_confidence - 0.5)
    return table


def _expected_improvement(tried: np.ndarray, wers: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """(candidates,), on the normal scores of the WERs, so that a few very bad trials do not flatten the rest."""
    from scipy.stats import norm, rankdata
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
    from threadpoolctl import threadpool_limits

    scores = norm.ppf(rankdata(wers) / (len(wers) + 1))
    covariance = ConstantKernel(1.0, (0.1, 30)) * Matern(2.0, (0.3, 30), nu=2.5) + WhiteKernel(0.05, (1e-3, 1))
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        process = GaussianProcessRegressor(covariance).fit(tried, scores)
        mean, deviation = process.predict(candidates, return_std=True)
    deviation = np.sqrt(np.maximum(deviation**2 - process.kernel_.k2.noise_level, 1e-12))
    margin = (scores.min() - mean) / deviation
    return deviation * (margin * norm.cdf(margin) + norm.pdf(margin))


def _identity(systems: Mapping[str, Ctm], search: Search, first: Trial) -> str:
    """A digest of what the trials depend on. The first trial's WER stands for the references behind `count`."""
    settings = [_VERSION, search.model_dump(exclude={"trials"}), first.voting.model_dump(), first.wer]
    digest = hashlib.sha256(json.dumps(settings).encode())
    for name, system in systems.items():
        digest.update(json.dumps([name, system], sort_keys=True, default=float).encode())
    return digest.hexdigest()


def _write_journal(path: Path, identity: str, curve: Sequence[Trial]) -> None:
    trials = [{"members": members, "voting": voting.model_dump(), "wer": wer} for members, voting, wer in curve]
    write_json(path, {"identity": identity, "trials": trials})


def _read_journal(path: Path, identity: str, progress: Callable[[str], None]) -> list[Trial]:
    if not path.exists():
        return []
    try:
        record = read_json(path)
        if record["identity"] != identity:
            progress(f"{path} is from a search with other systems or settings: starting again")
            return []
        curve = [Trial(each["members"], Voting(**each["voting"]), float(each["wer"])) for each in record["trials"]]
    except (ValueError, KeyError, TypeError):
        progress(f"{path} is damaged: starting again")
        return []
    progress(f"resuming after trial {len(curve)}")
    return curve
