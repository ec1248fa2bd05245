import errno
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

from farfield.engines.embedded import speech
from farfield.formats import local_disk
from farfield.formats.local_disk import file_system, local_folder, mapped_array


@pytest.fixture
def disks(tmp_path, monkeypatch):
    """TMPDIR, the spare folder and a job's scratch folder, each with the type of its file system."""
    kinds = {tmp_path / "tmp": "ext4", tmp_path / "spare": "xfs", tmp_path / "scratch": "nfs4"}
    for folder in kinds:
        folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(local_disk, "SPARE_FOLDER", tmp_path / "spare")
    monkeypatch.setattr(local_disk, "file_system", kinds.get)
    monkeypatch.setattr(local_disk, "_KEPT_FREE", 0)
    return kinds


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mapped files")
def test_long_speech_is_mapped_outside_the_work_directory(disks, tmp_path, monkeypatch):
    monkeypatch.setattr(speech, "MAPPED_FROM_BYTES", 1)
    frames = speech._allocate(1000, 13, tmp_path / "scratch")
    frames[-1] = 1
    mapped = Path("/proc/self/maps").read_text()
    assert frames.sum() == 13 and f"{tmp_path}/tmp/" in mapped and f"{tmp_path}/scratch" not in mapped
    assert not any((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize("kind", ["tmpfs", "nfs", "lustre", "fuse.sshfs"])
def test_memory_shared_disks_and_full_ones_are_passed_over(disks, tmp_path, kind):
    assert local_folder(2**60, tmp_path / "scratch") == tmp_path / "scratch"
    disks[tmp_path / "tmp"] = kind
    assert local_folder(1, tmp_path / "scratch") == tmp_path / "spare"
    (tmp_path / "spare").rmdir()
    assert local_folder(1, tmp_path / "scratch") == tmp_path / "scratch"


def test_a_full_disk_is_an_error_before_the_array_is_used(disks, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    number = errno.ENOSPC
    with pytest.raises(OSError, match=r"No space left.*TMPDIR"):
        mapped_array((10, 10), np.float32, tmp_path)
    number = errno.EOPNOTSUPP
    assert not mapped_array((10, 10), np.float32, tmp_path).any()


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs Linux")
def test_the_innermost_mount_decides():
    assert file_system(Path("/proc/self/fd")) == "proc" != file_system(Path("/"))
