"""What a whole-word system leaves. Each utterance is scored once in each condition, as CONDITION-ID."""

from collections.abc import Callable

from farfield.formats.atomic import write_json, write_text
from farfield.formats.ctm import Ctm, CtmWord
from farfield.formats.text import write_table
from farfield.jobs.task import Task
from farfield.scoring.scored import ScoredUtterance, SystemResult
from farfield.scoring.tables import csv_text
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.tuning import rules_of
from farfield.stages.evaluation.outcome import RESULT, Chosen, scored_sets, write_scored_ctm
from farfield.stages.wholeword.word_speech import Speech, held_out, too_short
from farfield.stages.wholeword.word_tuning import Tuned, recognise
from farfield.wordhmm.descent import Point
from farfield.wordhmm.model import Topology

CHOSEN = "chosen.json"
ENGINE = "embedded"


def _note_hopeless(task: Task, subset: str, speech: Speech, topology: Topology) -> None:
    rule = f"shorter than their word models, which take {topology.word_states} frames for each word"
    task.note(f"{subset} utterances {rule}, so that some are deleted", too_short(speech, *topology[1:]))
    unknown = sorted({word for own in speech.values() for word in own.words} - set(topology.words))
    task.note(f"words of {subset} that training never saw, which have no model and count as errors", unknown)


def score_conditions(task: Task, topology: Topology, frame_shift: float, tune: Callable[[int, Speech], Tuned]) -> None:
    """`tune` gets the number of each condition, and its dev. `frame_shift` is in milliseconds."""
    named = scored_sets(task)
    ctms, sets = {subset: Ctm() for subset in named}, {subset: list[ScoredUtterance]() for subset in named}
    tried, seconds = dict[str, list[tuple[Point, float]]](), frame_shift / 1000
    for number, condition in enumerate(task.settings["conditions"]):
        dev = held_out(task, "dev", number)
        recogniser, tried[condition] = tune(number, dev)
        task.progress(f"{condition}: dev picks {_described(tried[condition][0][0])}")
        for subset in named:
            speech = dev if subset == "dev" else held_out(task, subset, number)
            if not number:
                _note_hopeless(task, named[subset], speech, topology)
            found = recognise(recogniser, speech, task.threads)
            for own in utterances_of(task, f"{subset}_data"):
                key, spoken = f"{condition}-{own.id}", found.get(own.id, [])
                ctms[subset][key] = [CtmWord(start * seconds, (end - start) * seconds, w) for w, start, end in spoken]
                sets[subset].append(
                    ScoredUtterance(
                        key, own.speaker, condition, own.words, [w.word for w in spoken], rules=rules_of(task)
                    )
                )
    for subset, name in named.items():
        write_scored_ctm(task, name, ctms[subset])
        write_table(task.out / f"{name}.txt", {own.id: " ".join(own.hypothesis) for own in sets[subset]})
    write_json(task.out / CHOSEN, {condition: own[0][0] for condition, own in tried.items()})
    names = list(dict.fromkeys(name for own in tried.values() for name in own[0][0]))
    rows = [
        [condition, *(point.get(name, "") for name in names), f"{rate:.3f}"]
        for condition, own in tried.items()
        for point, rate in own
    ]
    write_text(task.out / "dev_grid.csv", csv_text([["condition", *names, "wer"], *rows]))
    chosen: Chosen = {f"chosen_{condition}": _described(own[0][0]) for condition, own in tried.items()}
    SystemResult(task.full_name, {named[subset]: own for subset, own in sets.items()}, chosen, ENGINE).save(
        task.out / RESULT
    )


def _described(point: Point) -> str:
    return " ".join(
        f"{name}={value if isinstance(value, str) else format(value, 'g')}" for name, value in point.items()
    )
