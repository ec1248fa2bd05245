"""Simulated rooms like those of the two challenges. No room is in two sets."""

import numpy as np

from farfield.corpora.meetings import TALKERS, Room
from farfield.corpora.responses import Point, Scene, Scenes, Shoebox
from farfield.formats.corpus import SETS
from farfield.parallel import seed_of

# The size and T60 of REVERB's small, medium and large rooms, and of CHiME's living room.
MEETING_ROOMS = (((4.8, 4.0, 2.7), 0.25), ((6.8, 5.4, 3.0), 0.5), ((9.0, 7.0, 3.6), 0.7))
LIVING_ROOM = (5.6, 4.8, 2.8), 0.3
DISTANCES = {"near": 0.5, "far": 2.0}
RADIUS, EARS = 0.1, 0.18


def meeting_rooms(channels: int, seed: int) -> Scenes:
    """The first microphones of a circle of eight, 20 cm across. Training has two rooms of each size, as REVERB has."""
    scenes: Scenes = {name: [] for name in SETS}
    for name in SETS:
        copies = 2 if name == "train" else 1
        for number, nominal in list(enumerate(MEETING_ROOMS, 1)) * copies:
            rng = np.random.default_rng([seed, seed_of(name), len(scenes[name])])
            size, t60 = _varied(*nominal, rng)
            for distance, metres in list(DISTANCES.items()) * copies:
                centre, facing = _placed(size, metres, rng)
                circle = tuple(_point(centre, RADIUS, 2 * np.pi * n / 8, 1.1) for n in range(channels))
                talker = Shoebox(size, t60, _point(centre, metres, facing, 1.3), circle)
                scenes[name].append(Scene(talker, (), number, distance))
    return scenes


def rooms_with_tables(channels: int, seed: int) -> dict[str, list[Room]]:
    """The same rooms and array, with talkers who sit around it, 0.6 to 1.4 m away and at least 40 degrees apart."""
    rooms: dict[str, list[Room]] = {name: [] for name in SETS}
    for name in SETS:
        for number, nominal in enumerate(MEETING_ROOMS, 1):
            rng = np.random.default_rng([seed, seed_of(name), number, TALKERS])
            size, t60 = _varied(*nominal, rng)
            centre, facing = _placed(size, 0, rng)
            circle = tuple(_point(centre, RADIUS, 2 * np.pi * n / 8, 1.1) for n in range(channels))
            angles = facing + np.radians(360 / TALKERS * np.arange(TALKERS) + rng.uniform(-25, 25, TALKERS))
            places = [_point(centre, rng.uniform(0.6, 1.4), angle, 1.3) for angle in angles]
            rooms[name].append(Room(number, tuple(Shoebox(size, t60, place, circle) for place in places)))
    return rooms


def living_rooms(seed: int) -> Scenes:
    """Two microphones with no head between them, a talker 2 m straight ahead, and four noises to the sides."""
    scenes: Scenes = {name: [] for name in SETS}
    for name in ("train", "train", *SETS):
        rng = np.random.default_rng([seed, seed_of(name), len(scenes[name])])
        size, t60 = _varied(*LIVING_ROOM, rng)
        centre, facing = _placed(size, 2.0, rng)
        ears = tuple(_point(centre, EARS / 2, facing + side * np.pi / 2, 1.2) for side in (1, -1))
        angles = facing + np.radians(rng.uniform(30, 100, 4)) * [1, -1, 1, -1]
        places = [_point(centre, rng.uniform(1.0, 1.4), angle, rng.uniform(0.5, 1.8)) for angle in angles]
        talker, *noises = (Shoebox(size, t60, place, ears) for place in (_point(centre, 2.0, facing, 1.2), *places))
        scenes[name].append(Scene(talker, tuple(noises)))
    return scenes


def _varied(size: Point, t60: float, rng: np.random.Generator) -> tuple[Point, float]:
    length, width, height, time = (np.array([*size, t60]) * rng.uniform(0.9, 1.1, 4)).round(3).tolist()
    return (length, width, height), time


def _placed(size: Point, distance: float, rng: np.random.Generator) -> tuple[Point, float]:
    """The array's centre and the direction of the talker, who stand on either side of the middle of the room."""
    x, y = np.array(size[:2]) / 2 + rng.uniform(-0.3, 0.3, 2)
    facing = rng.uniform(0, 2 * np.pi)
    return _point((x, y, 0), -distance / 2, facing, 0), facing


def _point(centre: Point, distance: float, angle: float, height: float) -> Point:
    x, y = centre[0] + distance * np.cos(angle), centre[1] + distance * np.sin(angle)
    return round(float(x), 5), round(float(y), 5), round(float(height), 5)
