"""Each algorithm against the enumeration of all paths, on seeded random lattices."""

import numpy as np
import pytest
from kaldialign import edit_distance
from support.lattices import (
    PLACES,
    SILENCE,
    TRANSITIONS,
    ToyGrammar,
    all_paths,
    assert_in_form,
    assert_same_paths,
    ids_of,
    of_rows,
    probabilities,
    random_lattice,
    recut,
    scrambled,
    spoken,
    toy_lang,
)

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.embedded.lattice import word_alignment
from farfield.engines.embedded.lattice.frames import frame_posterior, sequence_posterior
from farfield.engines.embedded.lattice.grammar import replace_grammar
from farfield.engines.embedded.lattice.mbr import estimates
from farfield.engines.embedded.lattice.paths import arc_costs, best_alignment, best_words, nbest
from farfield.engines.embedded.lattice.sums import pruned
from farfield.engines.embedded.lattice.timing import WordTimer, union
from farfield.engines.embedded.lattice.word_alignment import align_words, boundary_marks
from farfield.engines.options import Weights
from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice

WEIGHTS = Weights(8.0, 0.5)
MARKS = boundary_marks(TRANSITIONS, PLACES)
SEEDS = range(60)


def dense(posterior):
    table = np.zeros((posterior.length, len(TRANSITIONS.pdf)))
    table[posterior.frames, posterior.ids] = posterior.weights
    return table


def enumerated_posterior(paths, costs):
    total, table = np.logaddexp.reduce(-np.array(costs)), np.zeros((len(paths[0].ids), len(TRANSITIONS.pdf)))
    for path, cost in zip(paths, costs, strict=True):
        table[np.arange(len(table)), path.ids] += np.exp(-cost - total)
    return table, total


def test_best_path_is_the_cheapest():
    for lattice in map(random_lattice, SEEDS):
        best = min(all_paths(lattice), key=lambda path: path.cost(WEIGHTS))
        assert best_words(lattice, WEIGHTS) == best.words
        assert tuple(best_alignment(lattice, WEIGHTS)) == best.ids


@pytest.mark.parametrize("count", [1, 3, 1000])
def test_nbest_are_the_cheapest(count):
    for lattice in map(random_lattice, SEEDS):
        expected = sorted(all_paths(lattice), key=lambda path: path.cost(WEIGHTS))[:count]
        found = nbest(lattice, WEIGHTS, count)
        assert [path.words for path in found] == [path.words for path in expected]
        assert [path.cost for path in found] == pytest.approx([path.cost(WEIGHTS) for path in expected])


def test_ties_fall_the_same_way_everywhere(tmp_path):
    timer = WordTimer(WEIGHTS, TRANSITIONS, toy_lang(tmp_path))
    for lattice in (random_lattice(seed, ties=True) for seed in SEEDS):
        timed = tuple(word.word for word in timer.timed_words(lattice, mbr=False))
        assert timed == nbest(lattice, WEIGHTS, 5)[0].words == best_words(lattice, WEIGHTS)


@pytest.mark.parametrize("beam", [0.0, 0.7, 2.5])
def test_pruning_keeps_the_arcs_of_the_paths_in_the_beam(beam):
    for lattice in map(random_lattice, SEEDS):
        paths = all_paths(lattice)
        limit = min(path.cost(WEIGHTS) for path in paths) + beam
        arcs = {arc for path in paths if path.cost(WEIGHTS) <= limit for arc in path.arcs}
        found = pruned(lattice, arc_costs(lattice, WEIGHTS), beam)
        assert_in_form(found)
        assert_same_paths(all_paths(found), [path for path in paths if arcs.issuperset(path.arcs)])


def test_posteriors_sum_over_paths():
    for lattice in (recut(random_lattice(seed), seed) for seed in SEEDS):
        paths = all_paths(lattice)
        table, expected = enumerated_posterior(paths, [path.cost(WEIGHTS) for path in paths])
        posterior, total = frame_posterior(lattice, arc_costs(lattice, WEIGHTS))
        np.testing.assert_allclose(dense(posterior), table, atol=1e-6)
        assert total == pytest.approx(expected)
        assert (np.diff(posterior.frames * 1000 + posterior.ids) > 0).all()


def test_sequence_posterior_rescores_and_boosts():
    for seed in SEEDS:
        rng, lattice = np.random.default_rng(seed), random_lattice(seed)
        paths, frames = all_paths(lattice), np.arange(lattice.num_frames)
        loglikes = rng.normal(size=(len(frames), TRANSITIONS.num_pdfs)).astype(np.float32)
        reference, costs = np.array(paths[rng.integers(len(paths))].ids, np.int32), []
        for path in paths:
            phones, pdfs = TRANSITIONS.phone[list(path.ids)], TRANSITIONS.pdf[list(path.ids)]
            errors = ((phones != TRANSITIONS.phone[reference]) & (phones != SILENCE)).sum()
            costs.append(path.graph - 0.3 * loglikes[frames, pdfs].sum(dtype=float) - 0.2 * errors)
        table, expected = enumerated_posterior(paths, costs)
        posterior, total = sequence_posterior(lattice, loglikes, TRANSITIONS, 0.3, 0.2, reference, [SILENCE])
        np.testing.assert_allclose(dense(posterior), table, atol=1e-6)
        assert total == pytest.approx(expected)


def test_sequence_posterior_refuses_what_does_not_fit():
    ids, loglikes = np.array([2, 4, 3], np.int32), np.zeros((3, TRANSITIONS.num_pdfs), np.float32)
    lattice = Lattice.of_alignment(ids)
    uneven = of_rows([(0, 1, 0, 0, 0, ids), (0, 1, 0, 0, 0, [*ids, 3])], 0, 1)
    for bad, scores, reference in [
        (Lattice.empty(), loglikes[:0], ids[:0]),
        (lattice, loglikes[:2], ids),
        (lattice, loglikes[:, :2], ids),
        (lattice, loglikes, ids[:2]),
        (lattice, loglikes, ids + 99),
        (Lattice.of_alignment(ids + 99), loglikes, ids),
        (uneven, loglikes, ids),
    ]:
        with pytest.raises(InputError):
            sequence_posterior(bad, scores, TRANSITIONS, 0.1, 0.1, reference, [SILENCE])


def segmentations(lattice):
    arcs = [(int(lattice.word[arc]), ids_of(lattice, arc)) for arc in range(lattice.num_arcs)]
    return sorted([arcs[arc] for arc in path.arcs if arcs[arc] != (0, ())] for path in all_paths(lattice))


@pytest.mark.parametrize("misalign", [recut, scrambled])
def test_word_alignment_finds_the_words_again(misalign):
    for seed in SEEDS:
        lattice = random_lattice(seed)
        aligned = align_words(misalign(lattice, seed), TRANSITIONS, MARKS)
        assert_in_form(aligned)
        assert segmentations(aligned) == segmentations(lattice)
        assert sorted(path.cost(WEIGHTS) for path in all_paths(aligned)) == pytest.approx(
            sorted(path.cost(WEIGHTS) for path in all_paths(lattice)), abs=1e-4
        )


def test_word_alignment_keeps_paths_that_end_inside_a_word():
    for seed in SEEDS:
        lattice = random_lattice(seed, distinct=True)
        partial = scrambled(lattice, seed, frames=seed % lattice.num_frames)
        assert_same_paths(all_paths(align_words(partial, TRANSITIONS, MARKS)), all_paths(partial))


def test_half_a_word_without_a_label_is_no_word():
    whole, half = (spoken(np.random.default_rng(seed), 6) for seed in range(2))
    lattice = of_rows([(0, 1, 7, 0, 0, whole + half[:1]), (1, 2, 0, 0, 0, half[1:3])], 0, 2)
    assert segmentations(align_words(lattice, TRANSITIONS, MARKS)) == [[(7, tuple(whole)), (0, tuple(half[:3]))]]


@pytest.mark.parametrize("gap", [3.0, 0.0])
def test_a_lattice_too_large_to_align_is_narrowed(tmp_path, monkeypatch, gap):
    """All labels come before any ids, so aligning makes a state of each of the 2^24 word sequences."""
    monkeypatch.setattr(word_alignment, "MAX_ARCS", 2000)
    rows = [(state, state + 1, word, gap * word, 0, []) for state in range(24) for word in (1, 2)]
    lattice = of_rows([*rows, (24, 25, 0, 0, 0, spoken(np.random.default_rng(0), 4) * 24)], 0, 25)
    assert align_words(lattice, TRANSITIONS, MARKS) is None
    found = WordTimer(WEIGHTS, TRANSITIONS, toy_lang(tmp_path)).timed_words(lattice, mbr=True)
    np.testing.assert_allclose(found, [(1, 4 * place, 4 * place + 4, 1) for place in range(24)], atol=0.06)


def test_the_bound_on_the_risk_never_rises_and_is_a_bound():
    revised = 0
    for seed in range(150):
        rng, lattice = np.random.default_rng(seed), random_lattice(seed)
        paths = all_paths(lattice)
        start = best_words(lattice, WEIGHTS) if seed % 2 else rng.integers(1, 7, rng.integers(6)).tolist()
        steps = list(estimates(lattice, arc_costs(lattice, WEIGHTS), start))
        assert [word.word for word in steps[0].words] == list(start)
        assert (np.diff([step.risk for step in steps]) <= 1e-9).all()
        for step in steps:
            words = [word.word for word in step.words]
            errors = [edit_distance(path.words, words)["total"] if path.words else len(words) for path in paths]
            assert step.risk >= probabilities(paths, WEIGHTS) @ errors - 1e-9
            times = [0, *(time for word in step.words for time in word[1:3]), lattice.num_frames]
            assert (np.diff(times) >= -1e-9).all()
            assert all(0 <= word.confidence <= 1 for word in step.words)
        revised += len(steps) > 1
    assert revised > 75


def test_mbr_finds_a_sentence_that_no_path_has():
    sentences = {(1, 2, 9): 0.4, (1, 8, 3): 0.3, (7, 2, 3): 0.3}
    rows = [(1, 2, 0, 0, 0, [])]
    for number, (words, probability) in enumerate(sentences.items()):
        states = 0, 3 + 2 * number, 4 + 2 * number, 1
        rows += [(*states[i : i + 2], words[i], -np.log(probability) / 3, 0, [1] * 10) for i in range(3)]
    lattice = of_rows(rows, 0, 2)
    *_, last = estimates(lattice, arc_costs(lattice, WEIGHTS), (1, 2, 9))
    np.testing.assert_allclose(last.words, [(1, 0, 10, 0.7), (2, 10, 20, 0.7), (3, 20, 30, 0.6)], atol=1e-6)
    assert last.risk == pytest.approx(1.0)


def test_each_member_of_a_union_has_the_same_total_probability(tmp_path):
    timer = WordTimer(WEIGHTS, TRANSITIONS, toy_lang(tmp_path))
    for seed in range(20):
        members = [random_lattice(seed), random_lattice(seed + 100)]
        whole = union([timer.normalised(member) for member in members])
        assert_in_form(whole)
        expected = np.concatenate([probabilities(all_paths(member), WEIGHTS) for member in members])
        assert sorted(np.exp(-path.graph) for path in all_paths(whole)) == pytest.approx(sorted(expected), rel=1e-4)


def test_the_old_grammars_cheapest_route_goes_and_the_exact_new_cost_comes(tmp_path):
    inexact = 0
    for seed in SEEDS:
        lattice = random_lattice(seed)
        old, new = ToyGrammar(seed), ToyGrammar(seed + 1000, (1, 2, 3, 4)[: 4 - seed % 2])
        files = old.write(tmp_path / "old", 99 * (seed % 3 > 0)), new.write(tmp_path / "new")
        expected = [
            path._replace(graph=path.graph - old.cost(path.words, exact=False) + new.cost(path.words, exact=True))
            for path in all_paths(lattice)
        ]
        found = replace_grammar(lattice, *map(read_backoff_grammar, files))
        assert_in_form(found)
        assert_same_paths(all_paths(found), [path for path in expected if path.graph < np.inf], 1e-3)
        inexact += any(old.cost(path.words, False) < old.cost(path.words, True) for path in expected)
    assert inexact > 20
