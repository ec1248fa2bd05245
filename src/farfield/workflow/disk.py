"""Room on the disk."""

import shutil
from pathlib import Path

NEARLY_FULL = 2**20
MARGIN = 1.5
"""On an estimate of the disk that is needed."""
_SIGNS = ("No space left on device", "Disk quota exceeded")


def free_bytes(folder: Path) -> int | None:
    """On the disk where `folder` is or would be made. A quota may allow less."""
    try:
        return shutil.disk_usage(
            next(own for own in (folder.resolve(), *folder.resolve().parents) if own.exists())
        ).free
    except OSError:
        return None


def is_full(folder: Path) -> bool:
    return (free := free_bytes(folder)) is not None and free < NEARLY_FULL


def too_small(folder: Path, needed: float) -> str | None:
    """A warning, unless the disk has room for so many bytes and a margin."""
    if (free := free_bytes(folder)) is None or free >= needed * MARGIN:
        return None
    verdict = "is" if free < needed else "may be"
    return f"Warning: the disk {verdict} too small. {folder} has {size(free)} free, and needs about {size(needed)}."


def with_advice(message: str, folder: Path) -> str:
    """Many programs and libraries do not say why they could not write."""
    advice = "The disk is full. Make room, as with `farfield clean`, and run the same command again."
    if advice not in message and (is_full(folder) or any(sign in message for sign in _SIGNS)):
        return f"{message.rstrip('.')}. {advice}"
    return message


def size(count: float) -> str:
    """A number of bytes, for people."""
    for unit in ("kB", "MB", "GB"):
        count /= 1024
        if count < 1000:
            return f"{count:.0f} {unit}" if count >= 10 or unit == "kB" else f"{count:.1f} {unit}"
    return f"{count / 1024:.1f} TB"
