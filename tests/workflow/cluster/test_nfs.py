"""A file system that grants every lock, and keeps open files in their folders."""

import errno
import io
import json
import os
import socket
import threading
import time
from pathlib import Path

import pytest

from farfield.errors import FarfieldError
from farfield.formats import locks
from farfield.jobs.attempt import ATTEMPTS, Attempt, unfinished
from farfield.jobs.registry import STAGES
from farfield.jobs.stage import Stage
from farfield.jobs.stored import look_at
from farfield.jobs.task import perform
from farfield.workflow.workdir import LOCK, holder_of, locked

LONG_AGO = (1e9, 1e9)


@pytest.fixture(autouse=True)
def nolock(monkeypatch, tmp_path):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("host", ["another", socket.gethostname()])
def test_a_second_run_is_refused_although_its_lock_is_granted(tmp_path, monkeypatch, host):
    with locked(tmp_path):
        holder = holder_of(tmp_path)
        with monkeypatch.context() as there:
            there.setattr(socket, "gethostname", lambda: host)
            with pytest.raises(FarfieldError, match=f"in use by {holder}"), locked(tmp_path):
                pass
        assert holder_of(tmp_path) == holder == f"process {os.getpid()} on {socket.gethostname()}"
    assert holder_of(tmp_path) is None


def test_a_holder_that_lives_renews_its_claim_and_one_that_has_died_loses_it(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 0.01)
    with locked(tmp_path):
        os.utime(tmp_path / LOCK, LONG_AGO)
        deadline = time.monotonic() + 60
        while holder_of(tmp_path) is None:
            assert time.monotonic() < deadline
    (tmp_path / LOCK).write_text("process 1 on another\n")
    os.utime(tmp_path / LOCK, LONG_AGO)
    with locked(tmp_path):
        (tmp_path / LOCK).write_text("process 2 on a-third\n")
    assert holder_of(tmp_path) == "process 2 on a-third"


def test_a_process_number_that_was_given_out_again_holds_nothing():
    assert not locks.may_be_alive(locks.this_process(), LONG_AGO[0], lease=float("inf"))


def test_a_job_waits_for_that_of_an_earlier_run_on_another_host_but_not_for_its_own_last_try(tmp_path):
    (path := ATTEMPTS / "gmm/x.json").parent.mkdir(parents=True)
    path.write_text(json.dumps({"pid": 1, "host": "another", "run": "first"}))
    assert [own.running for _, own in unfinished(tmp_path)] == [True]
    assert Attempt("gmm/x", "first").facts["host"] == "another"
    (later := threading.Thread(target=lambda: Attempt("gmm/x", "second").succeed(), daemon=True)).start()
    later.join(0.5)
    assert later.is_alive()
    os.utime(path, LONG_AGO)
    later.join(60)
    assert not path.exists()


@pytest.mark.parametrize("number", [errno.EBUSY, errno.ENOTEMPTY])
def test_no_job_fails_for_its_tidying(monkeypatch, number):
    def run(task):
        assert not any(task.out.iterdir())
        for folder in (task.kept, task.scratch / "engine"):
            folder.mkdir(exist_ok=True)
            (folder / ".nfs0001").touch()

    def unlink(path, **more):
        if not str(path).endswith(".nfs0001"):
            real(path, **more)
        elif number == errno.EBUSY:
            raise OSError(number, os.strerror(number))

    real = os.unlink
    monkeypatch.setitem(STAGES, "novel", Stage("novel", 1))
    monkeypatch.setattr(Stage, "load", lambda _: run)
    Path("scratch/novel/out").mkdir(parents=True)
    Path("scratch/novel/out/.nfs0001").touch()
    with monkeypatch.context() as busy:
        busy.setattr(os, "unlink", unlink)
        for identity in ("one", "one", "two"):
            job = {"stage": "novel", "name": "", "output": "novel", "identity": identity, "settings": {}, "inputs": {}}
            perform(job, 1, io.StringIO())
            assert look_at(Path("novel")).serves(identity)
