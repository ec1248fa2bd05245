"""The largest recipe. Real ones stay far below these limits, and past them loading would hang or exhaust the stack."""

from collections.abc import Iterator

import yaml

MOST_CHARACTERS = 1_000_000
DEEPEST_NESTING = 100
MOST_VALUES = 100_000
"""With every alias spelled out."""
LONGEST_CHAIN = 100
"""Of models that start from or are like each other, of combinations within combinations, and of extended recipes."""
MOST_MEMBERS = 1000
MOST_SHARDS = 10_000


class PastLimit(ValueError):
    """The message is one line, and names the limit."""


def check_yaml(text: str, depth: int = 0) -> None:
    """`depth` is that of the place in a recipe where the text belongs."""
    if depth > DEEPEST_NESTING:
        raise PastLimit(f"its key is nested past the limit of {DEEPEST_NESTING} levels.")
    if len(text) > MOST_CHARACTERS:
        raise PastLimit(f"it has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}.")
    try:
        _measure(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), depth)
    except (yaml.YAMLError, UnicodeError):  # the quick parser is a little stricter than the one that reads recipes
        _measure(yaml.parse(text, yaml.SafeLoader), depth)


def _measure(events: Iterator[yaml.Event], depth: int) -> None:
    """From the parser's events, which takes neither recursion nor the expansion of aliases."""
    values, opened = 0, list[tuple[str | None, int]]()
    heights, anchored = [0], dict[str | None, tuple[int, int]]()
    for event in events:
        place = f"line {event.start_mark.line + 1}" if event.start_mark else "its start"
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            heights.append(0)
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), height = opened.pop(), heights.pop() + 1
            anchored[anchor], heights[-1] = (values - before, height), max(heights[-1], height)
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in opened):
                raise PastLimit(f"{place}: the alias *{event.anchor} stands within its own value, which has no end.")
            size, height = anchored.get(event.anchor, (1, 0))
            values, heights[-1] = values + size, max(heights[-1], height)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if depth + len(opened) + heights[-1] > DEEPEST_NESTING:
            raise PastLimit(f"{place}: lists and mappings are nested past the limit of {DEEPEST_NESTING} levels.")
        if values > MOST_VALUES:
            raise PastLimit(
                f"{place}: with its aliases spelled out, it is past the limit of {MOST_VALUES:,} values. "
                "Move data into a file."
            )
