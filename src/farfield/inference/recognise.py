"""From lattices to timed words, with everything that dev chose taken from the system's result."""

import pkgutil
from collections.abc import Callable, Sequence
from pathlib import Path

from farfield.combine.dlm import DiscriminativeLm
from farfield.combine.rover import rover
from farfield.combine.settings import Voting
from farfield.engines.protocol import LatticeSystem
from farfield.formats.ctm import Ctm, ctm_words, read_ctm, write_ctm
from farfield.formats.kaldi.lang import Lang
from farfield.inference.finished import Record, voters
from farfield.inference.replay import Replay
from farfield.jobs.task import Task
from farfield.recipe.passes import Reranking
from farfield.recipe.schema import Combination
from farfield.scoring.normalised_results import normaliser_of
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.evaluation.combine import ballot
from farfield.stages.evaluation.dlm import RERANKER, nbest_lists
from farfield.stages.evaluation.outcome import ctm_of, read_result, weights_of
from farfield.stages.evaluation.score import dlm_rescorer
from farfield.stages.models.model_folder import ModelFolder
from farfield.systems.recogniser import kind_of_stage


def recognise(replay: Replay, system: Record) -> Ctm:
    """What a system or a combination hears in the replay's speech."""
    transcribe: Callable[[Replay, Record], Ctm] = pkgutil.resolve_name(str(kind_of_stage(system.stage).transcriber))
    return transcribe(replay, system)


def from_members(replay: Replay, system: Record) -> Ctm:
    settings = Combination.from_stored(system.settings["combination"])
    return _of_lattices(replay, system) if settings.method == "lattice" else _vote(replay, system, settings)


def _lattices(replay: Replay, system: Record) -> LatticeSystem:
    archive = replay.output(system.input(f"{system.sample_set}_lattices")) / LATTICES
    transitions = ModelFolder(system.input("model").folder).transitions
    return LatticeSystem([archive], weights_of(read_result(system.folder)), transitions)


def from_lattices(replay: Replay, system: Record) -> Ctm:
    lang, last, task = Lang(system.input("lang").folder), system.settings.get("pass"), replay.task(system)
    lattices, starts = _lattices(replay, system), {}
    if last == "dlm":
        starts = _rerank(task, system, lattices, lang)
    elif last == "mbr":
        starts = dict(ctm_words(from_lattices(replay, system.input("before"))))
    chosen = read_result(system.folder).chosen
    if system.has("reranker") and (rescorer := dlm_rescorer(task, system.input("reranker").folder, lang, chosen)):
        lattices = rescorer.rescored(task.engine.lattices, lattices)
    start = {key: [lang.word_ids[word] for word in words] for key, words in starts.items()}
    timed = task.engine.lattices.timed_words(lattices, lang, last == "mbr", start or None)
    return ctm_of(timed, lang, system.settings["frame_shift"])


def _rerank(task: Task, system: Record, lattices: LatticeSystem, lang: Lang) -> dict[str, Sequence[str]]:
    model = DiscriminativeLm.load(system.input("reranker").folder / RERANKER)
    weight = float(read_result(system.folder).chosen["dlm_base_weight"])
    count = task.typed("reranking", Reranking).training.nbest
    lists = nbest_lists(task, lattices.lattices, lattices.weights, lang, count)
    return {key: entries[model.rerank_each(entries, [weight])[0]].words for key, entries in lists.items()}


def _of_lattices(replay: Replay, system: Record) -> Ctm:
    lang, members = Lang(system.input("lang").folder), [_lattices(replay, own) for own in system.inputs("members")]
    return ctm_of(replay.task(system).engine.lattices.combine(members, lang), lang, system.settings["frame_shift"])


def _vote(replay: Replay, system: Record, settings: Combination) -> Ctm:
    result, stored = read_result(system.folder), replay.task(system).out / "member.ctm"
    chosen, normaliser = result.chosen, normaliser_of(result)
    tuned = {key: chosen[key] for key in Voting.model_fields if key in chosen}
    voting = (settings.voting or Voting(case_sensitive=True)).model_copy(update=tuned)
    ballots = [ballot(_as_stored(recognise(replay, own), stored), own.folder, normaliser) for own in voters(system)]
    return rover(ballots, voting)


def _as_stored(ctm: Ctm, path: Path) -> Ctm:
    """A recipe votes on files, whose rounded confidences can settle a tie in another way."""
    write_ctm(path, ctm)
    return read_ctm(path)
