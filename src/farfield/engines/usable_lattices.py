"""Which lattices an engine works on. Both engines skip and refuse the same ones."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from farfield.engines.protocol import Boost
from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import index_lattices, read_lattice_at, read_lattices
from farfield.formats.kaldi.transitions import Transitions


def check_ids(ids: np.ndarray, transitions: Transitions, what: str) -> None:
    known = len(transitions.pdf) - 1
    if ids.min(initial=1) < 1 or ids.max(initial=1) > known:
        raise InputError(f"{what} has transition ids outside the model's 1 to {known}. Use the model that made it.")


def usable_lattices(paths: Sequence[Path], transitions: Transitions | None = None) -> Iterator[tuple[str, Lattice]]:
    """The lattices that have a path. They must belong to `transitions`, if that is given."""
    for path in paths:
        for key, lattice in read_lattices(path):
            if transitions:
                check_ids(lattice.ids, transitions, f"{path}: the lattice of {key}")
            if lattice.num_arcs:
                yield key, lattice


def is_boostable(key: str, lattice: Lattice, boost: Boost) -> bool:
    """Whether it has a reference of its own length."""
    if key not in boost.references or len(boost.references[key]) != lattice.num_frames:
        return False
    check_ids(boost.references[key], boost.transitions, f"The alignment of {key}")
    return True


def boostable_lattices(paths: Sequence[Path], boost: Boost | None) -> Iterator[tuple[str, Lattice]]:
    """The lattices that have a path and, under a boost, a reference of their own length."""
    if boost is None:
        yield from usable_lattices(paths)
        return
    for key, lattice in usable_lattices(paths, boost.transitions):
        if is_boostable(key, lattice, boost):
            yield key, lattice


class LatticeIndex:
    """Lattices by utterance, read when they are asked for."""

    def __init__(self, paths: Sequence[Path], transitions: Transitions) -> None:
        self.places = {key: (path, offset) for path in paths for key, offset in index_lattices(path).items()}
        self._transitions = transitions

    def get(self, key: str) -> Lattice | None:
        """None if the lattice is missing or empty."""
        if key not in self.places:
            return None
        path, offset = self.places[key]
        lattice = read_lattice_at(path, offset)
        check_ids(lattice.ids, self._transitions, f"{path}: the lattice of {key}")
        return lattice if lattice.num_arcs else None
