"""Numbers for runs of integers, by which kernels name the states of the lattices that they build."""

from typing import NamedTuple

import numpy as np

from farfield.parallel import kernel

Index = int | np.intp
"""Kernels cast what they pass on to `np.intp`: each other type, and each constant, would compile the callee again."""


class Records(NamedTuple):
    """A hash set of fixed capacity. Record r is `pool[starts[r] : starts[r + 1]]`."""

    size: np.ndarray  # int64 (1,)
    starts: np.ndarray
    pool: np.ndarray
    slots: np.ndarray  # 1 + a record's number, or 0

    @classmethod
    def with_room(cls, records: int, integers: int) -> "Records":
        slots = np.zeros(2 << records.bit_length(), np.int32)
        return cls(np.zeros(1, np.int64), np.zeros(records + 1, np.int64), np.empty(integers, np.int32), slots)


@kernel
def number_of(records: Records, record: np.ndarray) -> int:
    """The record's number, which is the next free one if it is new, or -1 if there is no room for it."""
    size, starts, pool, slots = records
    code = 0
    for at in range(len(record)):
        code = (code + record[at]) * 6364136223846793005
    slot = (code >> 32) & (len(slots) - 1)
    while slots[slot]:
        begin, same = starts[slots[slot] - 1], 0
        if starts[slots[slot]] - begin == len(record):
            while same < len(record) and pool[begin + same] == record[same]:
                same += 1
            if same == len(record):
                return int(slots[slot] - 1)
        slot = (slot + 1) & (len(slots) - 1)
    number, begin = size[0], starts[size[0]]
    if number + 1 == len(starts) or begin + len(record) > len(pool):
        return -1
    for at in range(len(record)):
        pool[begin + at] = record[at]
    size[0] = slots[slot] = number + 1
    starts[number + 1] = begin + len(record)
    return int(number)
