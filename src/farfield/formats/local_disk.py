"""Large working arrays, as files on the machine's own disk.

A mapped file on NFS is slow, and stays in its folder for as long as it is mapped, so the folder cannot be removed.
"""

import errno
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import numpy.typing as npt

SPARE_FOLDER = Path("/var/tmp")
"""On a disk where /tmp is in memory."""
_SHARED = ("nfs", "lustre", "gpfs", "beegfs", "ceph", "cifs", "smb", "fuse", "panfs", "wekafs", "afs", "9p", "virtiofs")
_IN_MEMORY = ("tmpfs", "ramfs")
_KEPT_FREE = 1 << 30


def file_system(folder: Path) -> str:
    """Its type, as `mount` gives it."""
    import psutil

    place = folder.resolve()
    mounts = {Path(own.mountpoint): own.fstype for own in psutil.disk_partitions(all=True)}
    return next((str(mounts[own]) for own in (place, *place.parents) if own in mounts), "")


def _has_room(folder: Path, size: int) -> bool:
    if not os.access(folder, os.W_OK | os.X_OK) or file_system(folder).startswith((*_SHARED, *_IN_MEMORY)):
        return False
    return shutil.disk_usage(folder).free > size + _KEPT_FREE


def local_folder(size: int, otherwise: Path) -> Path:
    """Where a file of so many bytes should go. Schedulers name the node's own disk in TMPDIR."""
    return next((own for own in (Path(tempfile.gettempdir()), SPARE_FOLDER) if _has_room(own, size)), otherwise)


def mapped_array(shape: tuple[int, ...], dtype: npt.DTypeLike, otherwise: Path) -> np.ndarray:
    """Zeros in a file without a name, which goes with the array. It lies in `otherwise` if no local disk has room."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    folder = local_folder(size, otherwise)
    with tempfile.TemporaryFile(dir=folder) as file:
        try:  # a disk that fills later would kill the process without a word
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                advice = f"for {size / 2**30:.1f} GB of working space. TMPDIR may name another local disk"
                raise OSError(error.errno, f"{error.strerror} {advice}", str(folder)) from error
        return np.asarray(np.memmap(file, dtype, "r+", shape=shape))
