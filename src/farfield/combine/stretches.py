"""Where ROVER cuts a recording into stretches that it aligns separately."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

PAUSE = 1.0
"""Seconds of silence in the first system beyond which a cut is tried."""
MAX_WORDS = 600
"""Of one system in one stretch. The cost of alignment grows with its square."""


class Track(NamedTuple):
    """The times of one system's words in one recording, sorted by their start."""

    starts: list[float]
    ends: list[float]


Cut = list[int]
"""For each system, how many of its words lie before the cut."""


def find_cuts(tracks: Sequence[Track]) -> list[Cut]:
    """The cuts of one recording, with its beginning and its end."""
    cuts = [[0] * len(tracks)]
    for end in _pauses(tracks):
        cuts.extend(_shortened(tracks, cuts[-1], end))
    return cuts


def _pauses(tracks: Sequence[Track]) -> Iterator[Cut]:
    """Cuts where the first system with words pauses or ends, and every other is between words. Then the end."""
    cut, end = [0] * len(tracks), [len(track.starts) for track in tracks]
    lead = next((track for track in tracks if track.starts), Track([], []))
    for since, until in zip(lead.ends, [*lead.starts[1:], math.inf], strict=False):
        if until > since + PAUSE and (found := _common_gap(tracks, cut, since, until)):
            yield (cut := found)
    if cut != end:
        yield end


def _common_gap(tracks: Sequence[Track], previous: Cut, since: float, until: float) -> Cut | None:
    """Each system narrows the silence to its own first gap within it. The gap must follow a word of the stretch."""
    cut = []
    for (starts, ends), done in zip(tracks, previous, strict=True):
        if done == len(starts):
            cut.append(done)
            continue
        for following in range(max(done + 1, bisect_right(starts, since)), len(starts) + 1):
            if starts[following - 1] >= until:
                return None
            begins = max(since, ends[following - 1])
            stops = min(until, starts[following]) if following < len(starts) else until
            if stops > begins:
                since, until = begins, stops
                cut.append(following)
                break
        else:
            return None
    return cut


def _shortened(tracks: Sequence[Track], begin: Cut, end: Cut) -> list[Cut]:
    """`end`, after as many further cuts as keep each stretch within MAX_WORDS."""
    sizes = [last - first for first, last in zip(begin, end, strict=True)]
    if max(sizes) <= MAX_WORDS:
        return [end]
    longest = sizes.index(max(sizes))
    middle, reach = begin[longest] + sizes[longest] // 2, MAX_WORDS // 6
    starts, ends = (times[middle - reach : middle + reach] for times in tracks[longest])
    moments = [(left + right) / 2 for (left, _), (_, right) in pairwise(zip(ends, starts, strict=True))]
    moment = min(moments, key=lambda time: sum(_depth_in_word(track, time) for track in tracks))
    cut = [min(max(_words_before(track, moment), a), b) for track, a, b in zip(tracks, begin, end, strict=True)]
    if abs(cut[longest] - middle) > reach:  # The times tell nothing, as when they are all zero.
        cut = [first + size // 2 for first, size in zip(begin, sizes, strict=True)]
    return _shortened(tracks, begin, cut) + _shortened(tracks, cut, end)


def _depth_in_word(track: Track, moment: float) -> float:
    word = bisect_left(track.starts, moment) - 1
    return max(0.0, min(moment - track.starts[word], track.ends[word] - moment)) if word >= 0 else 0.0


def _words_before(track: Track, moment: float) -> int:
    """A word that spans the moment goes to the side of its middle."""
    count = bisect_left(track.starts, moment)
    return count - (count > 0 and track.starts[count - 1] + track.ends[count - 1] > 2 * moment)
