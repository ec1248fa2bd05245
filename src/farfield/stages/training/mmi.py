"""Boosted MMI and its complementary form. The schedule is the same for every model; the update is each kind's own."""

import importlib
import shutil
from dataclasses import replace
from typing import Protocol

from farfield.engines.inputs import AcousticModel, Features
from farfield.formats.atomic import write_json
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.jobs.task import Task
from farfield.recipe.kinds import Discriminative
from farfield.stages.models import transforms
from farfield.stages.models.model_folder import SPEAKER_VECTORS, describe_model, read_model
from farfield.stages.training.checkpoint import Checkpoint
from farfield.stages.training.device import choose_device
from farfield.stages.training.mmi_objective import MmiEvaluation, MmiObjective

UPDATES = {
    "bmmi": "mmi_gmm",
    "fbmmi": "mmi_gmm",
    "sgmm_bmmi": "mmi_sgmm",
    "dnn_bmmi": "mmi_dnn",
    "tdnn_bmmi": "mmi_dnn",
}
"""For each kind, the module whose `update` is an `Update`."""
NETWORK_CURVE_FRAMES = 250_000
"""A network makes its own frame weights as it learns, so it is evaluated only for the curve, on a sample."""


class Update(Protocol):
    def __call__(
        self,
        objective: MmiObjective,
        model: AcousticModel,
        features: Features,
        evaluation: MmiEvaluation,
        iteration: int,
    ) -> tuple[AcousticModel, Features]:
        """One step from a model whose objective and frame weights `evaluation` has."""


def _steps(kind: str) -> list[Update]:
    """Those of one iteration. f-bMMI's two are taken apart, so that only one set of frame weights is in memory."""
    module = importlib.import_module(f"{__package__}.{UPDATES[kind]}")
    return [module.update_features, module.update_model] if kind == "fbmmi" else [module.update]


def run(task: Task) -> None:
    kind, checkpoint = task.settings["kind"], Checkpoint(task.kept)
    settings = type(getattr(Discriminative(), kind)).from_stored(task.settings["model"])
    objective = MmiObjective(task, settings)
    start, family = objective.start, objective.start.description["family"]
    frames = None
    if family in ("dnn", "tdnn"):
        choose_device(task)
        frames = NETWORK_CURVE_FRAMES
    model, features = start.model(), start.training_features(objective.data.archives)
    evaluation = objective.evaluate(model, features, frames)
    write_json(task.out / "start.json", evaluation.row)
    if checkpoint.done:
        task.say(f"resuming after iteration {checkpoint.done}")
        model = read_model(family, task.kept / f"{checkpoint.done}.mdl")
        if (offsets := task.kept / f"{checkpoint.done}.fmpe").exists():
            features = replace(features, fmpe=Fmpe.read(offsets))
        evaluation = objective.evaluate(model, features, frames)
    for iteration in range(checkpoint.done + 1, settings.iterations + 1):
        for step in _steps(kind):
            model, features = step(objective, model, features, evaluation, iteration)
            del evaluation  # its weights are as large as the features
            evaluation = objective.evaluate(model, features, frames)
        model.write(task.kept / f"{iteration}.mdl")
        if features.fmpe:
            features.fmpe.write(task.kept / f"{iteration}.fmpe")
        checkpoint.save(evaluation.row)
        task.progress(
            "iteration {iteration}: objective {objective:.5f}, {lattice_wer:.2f} % in the lattices".format(
                **checkpoint.curve[-1]
            )
        )
    objective.report(evaluation)
    for file in [*task.kept.glob("*.mdl"), *task.kept.glob("*.fmpe")]:
        shutil.copyfile(file, task.out / file.name)
        if file.stem == str(settings.iterations):
            shutil.copyfile(file, task.out / f"final{file.suffix}")
    start.hand_on(task.out, "tree", "ali.ark", "final.alimdl", SPEAKER_VECTORS, *transforms.FILES)
    describe_model(task.out, family, features, checkpoint.curve)
