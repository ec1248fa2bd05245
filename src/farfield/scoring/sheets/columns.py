"""Which columns a declared table gets on a corpus, whatever the corpus calls its conditions."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from farfield.scoring.tables import ALL

MEAN = "Mean"


class Column(NamedTuple):
    """The plain mean of the WERs of `conditions`. Without any, the column only cites published figures."""

    key: str
    conditions: tuple[str, ...]
    group: str = ""
    average: bool = False
    whole: bool = True  # false for an average of which the corpus lacks a part, and which is thus not the paper's


def _single(condition: str, group: str = "") -> Column:
    return Column(condition, (condition,), group)


def columns_of(
    present: Sequence[str], wanted: Sequence[str] | None, averages: Mapping[str, Sequence[str]]
) -> list[Column]:
    """`present` are the corpus's conditions. `wanted` and `averages` are the table's `conditions` and `averages`."""
    means = [
        Column(name, own, name, True, len(own) == len(set(members)))
        for name, members in averages.items()
        if (own := tuple(condition for condition in dict.fromkeys(members) if condition in present))
    ]
    if picked := [_single(condition) for condition in dict.fromkeys(wanted or ()) if condition in (*present, ALL)]:
        return [*picked, *means]
    others = tuple(own for own in present if not any(own in mean.conditions for mean in means))
    group = MEAN if means else ""
    if len(others) > 1:
        means.append(Column(MEAN, others, group, True))
    each = wanted is None or len(wanted) > 0
    columns = []
    for mean in means:
        columns += [*(_single(condition, mean.group) for condition in mean.conditions if each), mean]
    if len(others) == 1:
        columns.append(_single(others[0]))
    return columns or [_single(ALL)]
