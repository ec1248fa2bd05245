"""The device on which a network is trained. Another device rounds otherwise, and so gives another network."""

from farfield.jobs.task import Task

GPU_NOTE = "trained on a GPU, which gives another network than a CPU does; `--set device=cpu` keeps to the CPU"


def choose_device(task: Task) -> None:
    """Under `auto`, a training that began on the CPU goes on there."""
    wanted, path = task.settings.get("device", "auto"), task.kept / "device"
    before = path.read_text() if path.exists() else None
    device = task.recorded["device"] = task.engine.networks.use_device("cpu" if before == "cpu" else wanted)
    if before == "cuda" != device:
        task.note("began training on a GPU and went on without one, so neither device alone gives this network")
    elif device == "cuda" and wanted == "auto":
        task.note(GPU_NOTE)
    path.write_text(before or device)
