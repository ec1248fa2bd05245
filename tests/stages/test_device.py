"""Whether a GPU is visible changes a network only under `device: auto`, and never in silence."""

import io

import pytest
from support.networks import needs_torch
from support.runs import plan_of

from farfield.errors import InputError
from farfield.jobs.task import Task
from farfield.stages.training.device import choose_device


def attempt(monkeypatch, gpu, **settings):
    """The recorded device, that of a model which the engine then makes, and the notes."""
    from farfield.engines.embedded.nets.model import best_device

    monkeypatch.setattr("torch.cuda.is_available", lambda: gpu)
    job = {"name": "net", "output": "dnn/net", "identity": "0", "engine": "embedded", "settings": settings}
    (task := Task(job, 1, io.StringIO())).kept.mkdir(parents=True, exist_ok=True)
    choose_device(task)
    assert best_device(task.engine.time_delay.workspace.device).type == task.recorded["device"]
    return task.recorded["device"], " ".join(note["message"] for note in task.notes)


@needs_torch
@pytest.mark.parametrize(
    ("settings", "visible", "device", "note"),
    [
        ({}, [False], "cpu", ""),
        ({}, [True], "cuda", "device=cpu"),
        ({"device": "cpu"}, [True], "cpu", ""),
        ({"device": "cuda"}, [True], "cuda", ""),
        ({}, [False, True], "cpu", ""),
        ({}, [True, False], "cpu", "went on without"),
    ],
)
def test_the_device_of_each_attempt(settings, visible, device, note, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    used, notes = [attempt(monkeypatch, gpu, **settings) for gpu in visible][-1]
    assert used == device and note in notes and bool(notes) == bool(note)


@needs_torch
def test_a_gpu_that_is_asked_for_must_be_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="finds no GPU"):
        attempt(monkeypatch, False, device="cuda")


@needs_torch
def test_only_networks_are_told_of_the_device(tiny_corpus, tmp_path):
    jobs = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.tdnn_bmmi", "ch1.mfcc.lda_bmmi", overrides=["device=cpu"]).jobs
    assert {job.output for job in jobs if job.settings.get("device")} == {"dnn/ch1.mfcc.tdnn", "mmi/ch1.mfcc.tdnn_bmmi"}
