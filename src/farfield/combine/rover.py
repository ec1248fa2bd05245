"""ROVER (Fiscus, 1997): align the words of several systems, and vote in each slot."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter

import numpy as np

from farfield.combine.network import LARGEST, MEAN, NULL, SHARE, build_network, elect
from farfield.combine.settings import Voting
from farfield.combine.stretches import Track, find_cuts
from farfield.compat import former_names
from farfield.errors import InputError
from farfield.formats.ctm import Ctm, CtmWord

_RULES = {"frequency": SHARE, "avgconf": SHARE, "maxconf": LARGEST, "meanconf": MEAN}
_ROUNDING = 0.01  # How far a posterior may stray outside [0, 1].
_TICK = 0.001  # The resolution of a written CTM, in seconds.


def rover(systems: Sequence[Ctm], voting: Voting) -> Ctm:
    """Combine any number of systems. Ties go to the earlier one, so put the best first.

    A system that lacks a recording votes for no word there, and a missing confidence counts as 1.
    A word of the result has the mean times and the mean confidence of those who voted for it.
    """
    if not systems:
        raise InputError("ROVER needs at least one system.")
    if uses_confidences(voting):
        for number, system in enumerate(systems, 1):
            check_confidences(system, f"system {number}")
    return SystemWords(systems, voting.case_sensitive).combine(range(len(systems)), voting)


def uses_confidences(voting: Voting) -> bool:
    return voting.method != "frequency" and voting.alpha < 1


def check_confidences(system: Ctm, name: str) -> None:
    """Log scores or percentages would outweigh the votes, whatever alpha is."""
    for recording, words in system.items():
        for start, _, word, confidence in words:
            if confidence is not None and not -_ROUNDING <= confidence <= 1 + _ROUNDING:
                raise InputError(
                    f"{name}: '{word}' at {start:g} s of {recording} has the confidence {confidence:g}. "
                    "Convert the confidences to probabilities from 0 to 1, or vote by frequency."
                )


class SystemWords:
    """The words of several systems in flat arrays, ready for votes among any of them."""

    def __init__(self, systems: Sequence[Ctm], case_sensitive: bool) -> None:
        self._recordings = sorted({recording for system in systems for recording in system})
        lists = [sorted(system.get(name, ()), key=itemgetter(0)) for name in self._recordings for system in systems]
        entries = [entry for words in lists for entry in words]
        starts = [entry.start for entry in entries]
        ends = [entry.start + entry.duration for entry in entries]
        bounds = np.cumsum([0, *map(len, lists)])
        tracks = [Track(starts[first:end], ends[first:end]) for first, end in pairwise(bounds.tolist())]
        self._tracks = [tracks[first : first + len(systems)] for first in range(0, len(tracks), len(systems))]
        self._firsts = bounds[:-1].reshape(-1, len(systems))
        self._words = [entry.word for entry in entries]
        self._tokens = _tokens(self._words, case_sensitive)
        self._times = np.column_stack([starts, ends]).astype(np.float64)
        self._given = np.array([entry.confidence for entry in entries], np.float64)  # None becomes NaN.
        self._confidences = np.nan_to_num(self._given, nan=1.0)
        # The networks of the last vote, since tuning has the same members vote in many ways.
        self._aligned: dict[tuple[tuple[int, ...], bool], list[np.ndarray]] = {}

    def combine(self, members: Sequence[int], voting: Voting) -> Ctm:
        """The vote among the systems with these indices."""
        return {name: self._timed(network, winners) for name, network, winners in self._votes(members, voting)}

    def transcripts(self, members: Sequence[int], voting: Voting) -> dict[str, list[str]]:
        """The words of `combine`, without the work of timing them."""
        votes = self._votes(members, voting)
        return {name: [self._words[word] for word in winners.tolist()] for name, _, winners in votes}

    def _votes(self, members: Sequence[int], voting: Voting) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """For each recording, the slots that a word won, (slots, members), and their winners."""
        rule, alpha = _RULES[voting.method], voting.alpha if uses_confidences(voting) else 1.0
        if (key := (tuple(members), voting.use_times)) not in self._aligned:
            self._aligned = {key: list(self._networks(*key))}
        for name, network in zip(self._recordings, self._aligned[key], strict=True):
            winners = elect(network, self._tokens, self._confidences, rule, alpha, voting.null_confidence)
            yield name, network[winners != NULL], winners[winners != NULL]

    def _networks(self, members: Sequence[int], use_times: bool) -> Iterator[np.ndarray]:
        for tracks, firsts in zip(self._tracks, self._firsts[:, list(members)], strict=True):
            cuts = firsts + np.array(find_cuts([tracks[member] for member in members]))
            parts = [build_network(a, b, self._tokens, self._times, use_times) for a, b in pairwise(cuts)]
            yield np.concatenate(parts) if parts else np.empty((0, len(members)), np.int64)

    def _timed(self, network: np.ndarray, winners: np.ndarray) -> list[CtmWord]:
        voters = (network != NULL) & (self._tokens[network] == self._tokens[winners, None])
        times = self._times[network].sum(axis=1, where=voters[:, :, None]) / voters.sum(axis=1, keepdims=True)
        given = self._given[network]
        rated = voters & ~np.isnan(given)
        columns = (winners, times, given.sum(axis=1, where=rated), rated.sum(axis=1))
        words: list[CtmWord] = []
        for word, (start, end), summed, count in zip(*(column.tolist() for column in columns), strict=True):
            if words:  # Means over different voters can cross, and whoever reads a CTM sorts it by time.
                start = max(start, words[-1].start + _TICK)
            words.append(CtmWord(start, max(end - start, 0.0), self._words[word], summed / count if count else None))
        return words


def _tokens(words: Sequence[str], case_sensitive: bool) -> np.ndarray:
    """A number for each word, the same for words that count as equal."""
    numbers: dict[str, int] = {}
    spellings = {
        word: numbers.setdefault(word if case_sensitive else word.lower(), len(numbers)) for word in set(words)
    }
    return np.array([spellings[word] for word in words], np.int64)


__getattr__ = former_names(__name__)
