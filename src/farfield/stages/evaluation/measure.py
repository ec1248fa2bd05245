"""The signal measures of a front end: of one shard, and of all its shards together."""

from collections.abc import Mapping, Sequence
from typing import Any

from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json
from farfield.formats.audio import read_audio, resample
from farfield.formats.datadir import Utterance
from farfield.formats.set_content import read_guarded
from farfield.formats.text import read_table
from farfield.jobs.task import Task
from farfield.parallel import ordered_map
from farfield.recipe.measures import OwnMeasure
from farfield.scoring.measures.catalogue import MEASURES, SignalMeasure
from farfield.scoring.measures.measured import FrontendMeasures, MeasuredUtterance
from farfield.scoring.measures.utterance import Measured, left_out, measure_utterance
from farfield.scoring.metrics import Metric
from farfield.stages.corpus.data import shard_of
from farfield.stages.corpus.recordings import read_recording
from farfield.stages.evaluation.outcome import scored_sets
from farfield.stages.evaluation.own_measure import own_measure

VALUES, MEASURED = "values.json", "measures.json"


def _measures(settings: Mapping[str, Any]) -> Sequence[SignalMeasure]:
    functions = {name: OwnMeasure.from_stored(own).call for name, own in settings["functions"]}
    return [*(MEASURES[name] for name in settings["names"]), *map(own_measure, functions, functions.values())]


def run(task: Task) -> None:
    settings, measures, utterances = task.settings, _measures(task.settings), shard_of(task)
    rate, files = settings["rate"], read_table(task.input("audio", "wav.scp")) if task.has("audio") else None

    def one(own: Utterance) -> Measured:
        if files is None:
            enhanced = read_recording(own, settings["source"], rate)[0]
        else:
            enhanced = read_audio(task.input("audio", files[own.id])).samples[0]
        reference = resample(read_guarded(own.clean), rate).samples[0] if own.clean else None
        try:
            return measure_utterance(measures, enhanced, reference, rate, settings["align"])
        except InputError as error:
            raise InputError(f"on the utterance '{own.id}', {error}") from error

    threads = 1 if settings["functions"] else task.threads  # the user's code need not be thread-safe
    results = list(task.counting(ordered_map(one, utterances, threads), len(utterances)))
    for message, ids in left_out({own.id: result for own, result in zip(utterances, results, strict=True)}).items():
        task.note(message, ids)
    entries = [
        MeasuredUtterance(own.id, own.speaker, own.condition, own.words, result.values)
        for own, result in zip(utterances, results, strict=True)
    ]
    write_json(task.out / VALUES, entries)


def gather(task: Task) -> None:
    sets = {
        name: sorted(MeasuredUtterance(*entry) for path in task.inputs(role, VALUES) for entry in read_json(path))
        for role, name in scored_sets(task).items()
    }
    metrics = [Metric(*own) for own in task.settings["metrics"]]
    found = {name for utterances in sets.values() for own in utterances for name in own.values}
    if not found:
        raise InputError(
            f"none of the measures {', '.join(own.name for own in metrics)} has a value for any utterance. "
            "Most need the clean speech: add clean.scp to the sets, or add srmr to `measures`, which needs none."
        )
    metrics = [own for own in metrics if own.name in found]
    FrontendMeasures(task.full_name, metrics, sets, task.settings["align"]).save(task.out / MEASURED)
