"""Shares measured responses out among train, dev and eval: by whole rooms where there are enough, else one by one."""

from collections.abc import Sequence
from statistics import median
from typing import TypeVar

from farfield.corpora.responses import Scene, Scenes, Traits
from farfield.errors import InputError, some
from farfield.formats.corpus import SETS

FEWEST = 6
"""Near and far, or a talker and a noise, for each of the three sets."""

Item = TypeVar("Item")
Room = list[Traits]

_TURNS = ("train", "dev", "eval", "train", "train")
_TESTS = ("dev", "eval")


def meeting_rooms(responses: Sequence[Traits]) -> tuple[Scenes, str]:
    """Up to three test rooms of rising T60, each near and far. Returns a sentence that says which."""
    rooms, scenes = _rooms(responses), {name: list[Scene]() for name in SETS}
    rich = [room for room in rooms if len(room) >= 4]
    if count := min(3, len(rooms) // 2, len(rich)):
        tests = [band[len(band) // 2] for band in _bands(rich, count)]
        for number, room in enumerate(tests, 1):
            _deal(scenes, room, number, _TESTS)
        for room in (room for room in rooms if room not in tests):
            nearest = min(range(count), key=lambda index: abs(_t60(tests[index]) - _t60(room)))
            _deal(scenes, room, nearest + 1, ("train",))
        return scenes, f"The test rooms, which training never hears, are {some(map(_name, tests))}."
    count = 1 if len(rooms) == 1 and responses[0].room[-1] != "/" else min(3, len(responses) // FEWEST)
    for number, band in enumerate(_bands(sorted(responses, key=lambda own: own.t60), count), 1):
        _deal(scenes, band, number, _TURNS)
    return scenes, "Too few rooms can be told apart, so the sets have different responses but may share rooms."


def living_rooms(responses: Sequence[Traits]) -> tuple[Scenes, str]:
    """The talker is as near straight ahead as different responses for each set allow, and the noises to the sides."""
    rooms, scenes = [room for room in _rooms(responses) if len(room) >= 4], {name: list[Scene]() for name in SETS}
    if len(rooms) >= 2:
        test = rooms.pop(len(rooms) // 2)
        _seat(scenes, test, _TESTS)
        for room in rooms:
            _seat(scenes, room, ("train",))
        return scenes, f"The test room, which training never hears, is {_name(test)}."
    _seat(scenes, list(responses), _TURNS if len(responses) >= 3 * len(_TURNS) else SETS)
    return scenes, "Too few rooms can be told apart, so the sets have different responses but may share rooms."


def _rooms(responses: Sequence[Traits]) -> list[Room]:
    """By rising T60."""
    if len(responses) < FEWEST:
        raise InputError(
            f"{len(responses)} impulse responses are too few ({some(str(own.response.path) for own in responses)}). "
            f"Give at least {FEWEST}, so that each set has its own, or none, so that rooms are simulated."
        )
    rooms: dict[str, Room] = {}
    for own in responses:
        rooms.setdefault(own.room, []).append(own)
    return sorted(rooms.values(), key=_t60)


def _t60(room: Room) -> float:
    return median(own.t60 for own in room)


def _name(room: Room) -> str:
    return room[0].room.rstrip("/").rpartition("/")[2]


def _bands(items: Sequence[Item], count: int) -> list[Sequence[Item]]:
    return [items[len(items) * index // count : len(items) * (index + 1) // count] for index in range(count)]


def _deal(scenes: Scenes, room: Sequence[Traits], number: int, turns: Sequence[str]) -> None:
    """Near and far are what the names say, if they say it of enough files, and else the more and less direct half."""
    halves: list[Sequence[Traits]] = [[own for own in room if own.distance == name] for name in ("near", "far")]
    if sum(map(len, halves)) < len(room) or min(map(len, halves)) < len(set(turns)):
        halves = _bands(sorted(room, key=lambda own: -own.directness), 2)
    for distance, half in zip(("near", "far"), halves, strict=True):
        for index, own in enumerate(half):
            scenes[turns[index % len(turns)]].append(Scene(own.response, (), number, distance))


def _seat(scenes: Scenes, room: Room, turns: Sequence[str]) -> None:
    ordered, names = sorted(room, key=lambda own: own.laterality), list(dict.fromkeys(turns))
    others = ordered[len(turns) :]
    sides = others[min(len(others) // 4, len(others) - len(names)) :]
    for name, talker in zip(turns, ordered, strict=False):
        scenes[name].append(
            Scene(talker.response, tuple(own.response for own in sides[names.index(name) :: len(names)]))
        )
