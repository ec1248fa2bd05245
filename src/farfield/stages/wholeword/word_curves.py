"""The figures of one room: WER against the amount of adaptation speech, the weights, and the course of EM."""

from itertools import zip_longest
from pathlib import Path
from statistics import fmean

from farfield.formats.atomic import read_json, write_json, write_text
from farfield.jobs.task import Task
from farfield.jobs.variants import plain_name
from farfield.parallel import ordered_map
from farfield.recipe.wordhmm import Curves
from farfield.scoring.rules import DEFAULT_RULES
from farfield.scoring.tables import csv_text
from farfield.stages.corpus.data import utterances_of
from farfield.stages.wholeword.word_draws import DRAWS
from farfield.stages.wholeword.word_models import MODELS
from farfield.stages.wholeword.word_outcome import CHOSEN
from farfield.stages.wholeword.word_speech import drawn, held_out
from farfield.stages.wholeword.word_tuning import plain_recogniser, recognise
from farfield.stages.wholeword.word_variance import adaptation_speech, write_weights
from farfield.wordhmm.adaptation import Adapted, Adapter
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.settings import METHODS, Estimation

MOST_THREADS = 8  # each holds the statistics of a whole draw
Hypotheses = list[str]


class Experiment:
    """Adapts to draws from dev, and decodes eval with the penalty that dev picked for each named system."""

    def __init__(self, task: Task) -> None:
        self.curves, self.estimation = task.typed("curves", Curves), task.typed("estimation", Estimation)
        self.models, self.seed = WordModels.load(task.input("models", MODELS)), task.settings["seed"]
        self.dev = adaptation_speech(held_out(task, "dev", 0), self.models)
        utterances, speech = {own.id: own for own in utterances_of(task, "eval_data")}, held_out(task, "eval", 0)
        self.references = {key: own.words for key, own in drawn(utterances, self.curves.test_utterances).items()}
        self.test = {key: speech[key] for key in self.references if key in speech}
        self.penalties = {
            plain_name(own.name): read_json(own / CHOSEN)[task.name]["penalty"] for own in task.inputs("named")
        }
        if len(self.references) < len(utterances):
            task.note(
                f"the curves and their systems decode {len(self.references)} of eval's {len(utterances)} utterances"
            )
        if len(self.dev) < max(self.curves.sizes):
            task.note(f"dev has {len(self.dev)} utterances to adapt to, so no draw is larger")

    def adapter(self, size: int, draw: int = 0, estimation: Estimation | None = None) -> Adapter:
        return Adapter(
            self.models, list(drawn(self.dev, size, self.seed, draw).values()), estimation or self.estimation
        )

    def decode(self, method: str, adapted: Adapted, threads: int = 1) -> Hypotheses:
        found = recognise(plain_recogniser(adapted.densities, self.penalties[method]), self.test, threads)
        return [" ".join(spoken.word for spoken in found.get(key, ())) for key in self.references]

    def rate(self, hypotheses: Hypotheses) -> float:
        return DEFAULT_RULES.total(
            self.references, dict(zip(self.references, map(str.split, hypotheses), strict=True))
        ).wer


def _amounts(task: Task, experiment: Experiment) -> None:
    """Each finished draw is kept, so that an interrupted job carries on."""
    curves, whole = experiment.curves, len(experiment.dev)
    sizes = sorted({min(size, whole) for size in curves.sizes})
    draws = [(size, draw) for size in sizes for draw in range(1 if size == whole else curves.draws)]

    def one(size_and_draw: tuple[int, int]) -> dict[str, Hypotheses]:
        if not (path := task.kept / "{}-{}.json".format(*size_and_draw)).exists():
            adapter = experiment.adapter(*size_and_draw)
            write_json(path, {name: experiment.decode(name, adapter.after(METHODS[name])) for name in curves.methods})
        return dict(read_json(path))

    found = {(name, size): list[Hypotheses]() for name in curves.methods for size in sizes}
    for (size, draw), by_method in zip(draws, ordered_map(one, draws, min(task.threads, MOST_THREADS)), strict=True):
        task.progress(f"{size} utterances, draw {draw + 1}")
        for name, hypotheses in by_method.items():
            found[name, size].append(hypotheses)
    systems = {f"{name}_{size}": found[name, min(size, whole)] for name in curves.methods for size in curves.sizes}
    write_json(task.out / DRAWS, {"ids": list(experiment.references), "systems": systems})
    rates = {point: [experiment.rate(own) for own in hypotheses] for point, hypotheses in found.items()}
    header = [name + suffix for name in curves.methods for suffix in ("", "_min", "_max")]
    rows = [
        [size, *(f"{summary(rates[name, size]):.2f}" for name in curves.methods for summary in (fmean, min, max))]
        for size in sizes
    ]
    write_text(task.out / f"{task.name}-wer.csv", csv_text([["utterances", *header], *rows]))


def _iterations(path: Path, experiment: Experiment, threads: int) -> None:
    """Plain EM, with one update after each pass. A second phase goes on counting from the first."""
    curves, columns = experiment.curves, dict[str, list[str]]()
    plain = experiment.estimation.model_copy(update={"iterations": curves.trace_iterations, "steps": 1})
    adapter = experiment.adapter(curves.trace_utterances, estimation=plain)
    for name in (name for name in curves.methods if "mllr" not in name):
        course: list[Adapted] = []
        for phase in METHODS[name]:
            start, *later = adapter.iterate(course[-1] if course else adapter.after(()), phase)
            course = [*(course or [start]), *later]
        columns[f"{name}_distortion"] = [f"{-adapter.occupancy(own).log_likelihood:.4f}" for own in course]
        columns[f"{name}_wer"] = [f"{experiment.rate(experiment.decode(name, own, threads)):.2f}" for own in course]
    rows = [[number, *row] for number, row in enumerate(zip_longest(*columns.values(), fillvalue=""))]
    write_text(path, csv_text([["iteration", *columns], *rows]))


def run(task: Task) -> None:
    experiment = Experiment(task)
    _amounts(task, experiment)
    adapter = experiment.adapter(experiment.curves.weights_utterances)
    adapted = {name: adapter.after(METHODS[name]) for name in experiment.curves.methods}
    write_weights(task.out / f"{task.name}-weights.csv", adapted)
    if experiment.curves.trace_iterations:
        _iterations(task.out / f"{task.name}-iterations.csv", experiment, task.threads)
