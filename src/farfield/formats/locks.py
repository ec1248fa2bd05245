"""Locks that the system frees when their holder dies, however it dies."""

import errno
import fcntl
import os
import socket
from pathlib import Path
from typing import Any

_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def try_lock(descriptor: int, shared: bool = False) -> bool | None:
    """Whether the file is now ours, or None on a file system without locks."""
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        return None
    return True


def this_process() -> dict[str, Any]:
    """What a holder writes into its file."""
    return {"pid": os.getpid(), "host": socket.gethostname()}


def may_be_alive(holder: dict[str, Any]) -> bool:
    """A process on another host cannot be asked."""
    if holder.get("host") != socket.gethostname():
        return "host" in holder
    import psutil

    try:
        return bool(psutil.Process(holder["pid"]).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def is_held(path: Path, holder: dict[str, Any]) -> bool:
    """`holder` is what the file says, which counts only where there are no locks."""
    try:
        with path.open("rb") as file:
            free = try_lock(file.fileno(), shared=True)
    except FileNotFoundError:
        return False
    return may_be_alive(holder) if free is None else not free
