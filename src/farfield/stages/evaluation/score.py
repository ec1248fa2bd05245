"""From lattices to words and errors: best paths with weights chosen on dev, then reranking or MBR on top of those."""

from collections.abc import Mapping
from pathlib import Path

from farfield.combine.dlm import DiscriminativeLm, ScoredList
from farfield.engines.options import Weights
from farfield.engines.protocol import LatticeSystem
from farfield.formats.atomic import write_text
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.recipe.passes import Reranking
from farfield.recipe.schema import Scoring
from farfield.stages.corpus.data import utterances_of
from farfield.stages.decoding.decode import LATTICES, chosen_iteration
from farfield.stages.decoding.grid import Axis, Point, search_grid
from farfield.stages.decoding.tuning import Words, note_edges, rules_of, tune_weights, word_error_rate
from farfield.stages.evaluation.dlm import RERANKER, nbest_lists
from farfield.stages.evaluation.dlm_grammar import DlmRescorer
from farfield.stages.evaluation.outcome import Chosen, ctm_of, read_result, scored_sets, weights_of, write_outcome
from farfield.stages.models.model_folder import ModelFolder


def _choose_weights(task: Task, lang: Lang) -> tuple[Weights, Chosen]:
    lattices, utterances = task.inputs("dev_lattices", LATTICES), utterances_of(task, "dev_data")
    best, rates = tune_weights(task, lattices, utterances, lang, task.typed("scoring", Scoring))
    rows = "".join(f"{weight:g},{penalty:g},{rate:.3f}\n" for (weight, penalty), rate in rates.items())
    write_text(task.out / "dev_grid.csv", f"lm_weight,insertion_penalty,wer\n{rows}")
    iteration = chosen_iteration(task)
    return best, {**best._asdict(), **({} if iteration is None else {"iteration": iteration})}


def _rerank(task: Task, lang: Lang, weights: Weights) -> tuple[dict[str, Words], float]:
    """The reranked hypotheses of each set, and the weight of the recogniser's score that dev picked."""
    settings, model = task.typed("reranking", Reranking), DiscriminativeLm.load(task.input("reranker", RERANKER))

    def lists_of(subset: str) -> dict[str, ScoredList]:
        lists = nbest_lists(task, task.inputs(f"{subset}_lattices", LATTICES), weights, lang, settings.training.nbest)
        return {key: model.scored(entries) for key, entries in lists.items()}

    def reranked(lists: Mapping[str, ScoredList], base_weight: float) -> Words:
        return {key: own.best(base_weight) for key, own in lists.items()}

    def rates(points: list[Point]) -> list[float]:
        return [word_error_rate(utterances, reranked(dev, weight), rules_of(task)) for (weight,) in points]

    dev, utterances = lists_of("dev"), utterances_of(task, "dev_data")
    grid = search_grid([Axis("base weight", settings.base_weights, scale=True)], rates, settings.max_widenings)
    note_edges(task, grid)
    (best,) = min(grid.rates, key=lambda own: (grid.rates[own], -own[0]))  # of equals, trust the recogniser most
    return {own: reranked(dev if own == "dev" else lists_of(own), best) for own in scored_sets(task)}, best


def dlm_rescorer(task: Task, reranker: Path, lang: Lang, chosen: Chosen) -> DlmRescorer | None:
    """For a system behind the discriminative LM in the folder `reranker`, unless it has the paper's form."""
    if not task.typed("reranking", Reranking).in_posteriors:
        return None
    model = DiscriminativeLm.load(reranker / RERANKER)
    return DlmRescorer(model, lang.word_ids, float(chosen["dlm_base_weight"]), task.kept)


def run(task: Task) -> None:
    lang, last = Lang(task.input("lang")), task.settings.get("pass")
    starts: Mapping[str, Words] = {}
    if last is None:
        weights, chosen = _choose_weights(task, lang)
    else:
        before = read_result(task.input("before"))
        weights, chosen = weights_of(before), dict(before.chosen)
        starts = {
            subset: {own.id: own.hypothesis for own in before.sets[name]} for subset, name in scored_sets(task).items()
        }
        if last == "dlm":
            starts, chosen["dlm_base_weight"] = _rerank(task, lang, weights)
    transitions, ctms = ModelFolder(task.input("model")).transitions, {}
    rescorer = dlm_rescorer(task, task.input("reranker"), lang, chosen) if task.has("reranker") else None
    for subset in scored_sets(task):
        system = LatticeSystem(task.inputs(f"{subset}_lattices", LATTICES), weights, transitions)
        if rescorer:
            system = rescorer.rescored(task.engine.lattices, system)
        start = {key: [lang.word_ids[word] for word in words] for key, words in starts.get(subset, {}).items()}
        timed = task.engine.lattices.timed_words(system, lang, last == "mbr", start or None)
        ctms[subset] = ctm_of(timed, lang, task.settings["frame_shift"])
    write_outcome(task, ctms, chosen, task.engine_of("dev_lattices"))
