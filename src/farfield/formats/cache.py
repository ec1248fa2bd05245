"""Keeps recordings that are costly to decode, so that their segments share the work."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from farfield.formats.spool import Spooled


class ByteCache:
    """The values used last, up to `limit` bytes but at least `keep` of them. Threads compute a key only once."""

    def __init__(self, limit: int, keep: int = 1) -> None:
        self.limit, self.keep = limit, keep
        self._values: OrderedDict[Hashable, Spooled] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        self._key_locks: dict[Hashable, threading.Lock] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(self, key: Hashable, compute: Callable[[], Spooled]) -> Spooled:
        with self._lock:
            key_lock = self._key_locks.setdefault(key, threading.Lock())
        with key_lock:
            with self._lock:
                if key in self._values:
                    self._values.move_to_end(key)
                    return self._values[key]
            value = compute()
            with self._lock:
                self._values[key] = value
                self._size += len(value)
                while self._size > self.limit and len(self._values) > self.keep:
                    self._size -= len(self._values.popitem(last=False)[1])
            return value


# Eight are kept whatever their size: a segment of an array needs one recording for each microphone.
RECORDINGS = ByteCache(limit=256 << 20, keep=8)
