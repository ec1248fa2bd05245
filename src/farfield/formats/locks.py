"""Locks on a shared file system.

The system frees a lock when its holder dies, however it dies. But NFS under `nolock` or `local_lock` grants the same
lock on every host, and some file systems have none. So a holder also names itself in the file and renews the file's
time, and a lock is free only if the system and that record both say so.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

RENEWAL_SECONDS = 5.0
LEASE_SECONDS = 120.0
"""A holder that has not renewed its file for so long is gone. This allows for a slow server and for unequal clocks."""
_START_SLACK = 2.0
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def try_lock(descriptor: int, shared: bool = False) -> bool | None:
    """Whether the system has granted the lock, or None on a file system without locks."""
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


@contextmanager
def renewing(descriptor: int) -> Iterator[None]:
    """Show other hosts that the holder of this file is alive."""
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(RENEWAL_SECONDS):
            with suppress(OSError):  # a file server that is away for a moment
                os.utime(descriptor)

    (thread := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def may_be_alive(holder: dict[str, Any], renewed: float | None = None, lease: float = LEASE_SECONDS) -> bool:
    """`renewed` is the time of the holder's file. For a process on another host, nothing else can be known."""
    if "host" not in holder or (renewed is not None and time.time() - renewed > lease):
        return False
    if holder["host"] != socket.gethostname():
        return True
    import psutil

    try:
        process = psutil.Process(holder["pid"])
        reused = renewed is not None and process.create_time() > renewed + _START_SLACK
        return bool(process.status() != psutil.STATUS_ZOMBIE and not reused)
    except psutil.NoSuchProcess:
        return False


def still_holds(holder: dict[str, Any], granted: bool | None, renewed: float, lease: float = LEASE_SECONDS) -> bool:
    """`holder` is what the file says, `granted` what `try_lock` has said, and `renewed` the file's time."""
    if granted is None and holder.get("host") == socket.gethostname():
        lease = float("inf")  # it may be suspended, and no lock would tell
    return granted is False or may_be_alive(holder, renewed, lease)


def is_held(path: Path, holder: dict[str, Any], lease: float = LEASE_SECONDS) -> bool:
    try:
        with path.open("rb") as file:  # opening makes NFS ask the server for the file's time
            return still_holds(holder, try_lock(file.fileno(), shared=True), os.fstat(file.fileno()).st_mtime, lease)
    except FileNotFoundError:
        return False
