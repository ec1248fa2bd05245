"""Several scored systems as one: ROVER, a search for its members, or MBR over all their lattices."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from farfield.combine.rover import SystemWords, rover
from farfield.combine.settings import Method, Voting
from farfield.engines.protocol import LatticeSystem
from farfield.formats.ctm import Ctm, read_ctm
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.recipe.schema import Combination
from farfield.scoring.normalisation import AS_WRITTEN, Normalisation, Normaliser
from farfield.scoring.normalised_results import common_normaliser, normaliser_of
from farfield.scoring.scored import pooled
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.decoding.grid import Axis, Point, search_grid
from farfield.stages.decoding.tuning import rules_of, word_error_rate
from farfield.stages.evaluation.outcome import Chosen, ctm_of, read_result, scored_sets, weights_of, write_outcome
from farfield.stages.models.model_folder import ModelFolder

METHODS: tuple[Method, ...] = ("avgconf", "maxconf")
ALPHAS, NULL_CONFIDENCES = (0.7, 0.35, 0.0), (0.5, 0.7, 0.9)
GRID = [
    Voting(method=method, alpha=alpha, null_confidence=null, case_sensitive=True)
    for method, alpha, null in itertools.product(METHODS, ALPHAS, NULL_CONFIDENCES)
]


def _of_lattices(task: Task) -> dict[str, Ctm]:
    lang, weights = Lang(task.input("lang")), [weights_of(read_result(member)) for member in task.inputs("members")]
    transitions, ctms = [ModelFolder(model).transitions for model in task.inputs("models")], {}
    for subset in scored_sets(task):
        lattices = [task.inputs(f"{subset}_lattices_{number}", LATTICES) for number in range(len(weights))]
        systems = [LatticeSystem(*parts) for parts in zip(lattices, weights, transitions, strict=True)]
        ctms[subset] = ctm_of(task.engine.lattices.combine(systems, lang), lang, task.settings["frame_shift"])
    return ctms


def ballot(ctm: Ctm, member: Path, normaliser: Normaliser) -> Ctm:
    """The words of the member in this folder, under the rules of a vote."""
    return ctm if normaliser_of(read_result(member)) == normaliser else normaliser.ctm(ctm)


def _read_ballot(member: Path, subset: str, normaliser: Normaliser) -> Ctm:
    return ballot(read_ctm(member / f"{subset}.ctm"), member, normaliser)


def _normaliser(task: Task) -> Normaliser:
    if "normalisation" not in task.settings:
        return AS_WRITTEN
    return common_normaliser(task.typed("normalisation", Normalisation), list(map(read_result, task.inputs("members"))))


def _best_voting(rate: Callable[[Voting], float], max_widenings: int) -> Voting:
    """Each method has a grid of its own. Of equals, the first of `GRID`."""
    axes = [Axis("alpha", ALPHAS, limits=(0, 1)), Axis("null confidence", NULL_CONFIDENCES, limits=(0, 1))]
    rates = {voting: rate(voting) for voting in GRID}

    def rates_of(method: Method, points: list[Point]) -> list[float]:
        votings = [Voting(method=method, alpha=a, null_confidence=null, case_sensitive=True) for a, null in points]
        rates.update({voting: rate(voting) for voting in votings if voting not in rates})
        return [rates[voting] for voting in votings]

    for method in METHODS:
        search_grid(axes, partial(rates_of, method), max_widenings)
    return min(rates, key=rates.__getitem__)


def _choose_voters(
    task: Task, settings: Combination, normaliser: Normaliser, read: Callable[[Path, str], Ctm]
) -> tuple[list[Path], Voting]:
    """Members vote in the order of their WER on dev, since ties go to the earlier. Without dev, as listed."""
    if not (tuning := scored_sets(task).get("dev")):
        task.note("there is no tuning set, so nothing was tuned and ties go to the member listed first")
        return task.inputs("members"), settings.voting or Voting(case_sensitive=True)
    members = sorted(task.inputs("members"), key=lambda member: pooled(read_result(member).sets[tuning]).errors)
    dev = {member.name: read(member, tuning) for member in members}
    references = [replace(own, words=normaliser.words(own.words)) for own in utterances_of(task, "dev_data")]
    rate, voting = partial(word_error_rate, references, rules=rules_of(task)), settings.voting
    if voting is None:
        system_words = SystemWords(list(dev.values()), case_sensitive=True)
        voting = _best_voting(lambda own: rate(system_words.transcripts(range(len(dev)), own)), settings.max_widenings)
    if settings.method == "rover":
        return members, voting
    from farfield.combine.search import search_combination, write_curve

    found = search_combination(dev, rate, settings.search, voting, task.kept / "journal.json", task.progress)
    write_curve(task.out / "curve.csv", found.curve)
    return [member for member in members if member.name in found.members], found.voting


def run(task: Task) -> None:
    settings = task.typed("combination", Combination)
    engines = "+".join(sorted({read_result(member).engine for member in task.inputs("members")}))
    if settings.method == "lattice":
        write_outcome(task, _of_lattices(task), {}, engines)
        return
    normaliser = _normaliser(task)
    read = cache(partial(_read_ballot, normaliser=normaliser))
    members, voting = _choose_voters(task, settings, normaliser, read)
    ctms = {
        subset: rover([read(member, name) for member in members], voting) for subset, name in scored_sets(task).items()
    }
    chosen: Chosen = {"method": voting.method, "alpha": voting.alpha, "null_confidence": voting.null_confidence}
    if settings.method == "search":
        chosen["members"] = " ".join(member.name for member in members)
    write_outcome(task, ctms, chosen, engines, normaliser)
