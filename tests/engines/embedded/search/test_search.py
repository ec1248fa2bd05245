from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.lattices import all_paths
from support.search import best_per_sentence, fst_of, lattice_paths, within

from farfield.engines.embedded.search.beam import Search
from farfield.engines.embedded.search.determinise import determinise
from farfield.engines.embedded.search.network import lay_out
from farfield.engines.embedded.search.passing import Beams, _limits
from farfield.engines.embedded.search.thinning import thin
from farfield.engines.options import Decoding, Weights
from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice, offsets_of

IDS, SCALE = 6, 0.5
WEIGHTS = Weights(1 / SCALE)


def random_graph(random, states=6):
    """With cycles, parallel arcs, negative costs, and words on epsilon arcs."""
    arcs = []
    for source in np.repeat(range(states), 3).tolist():
        target, word = int(random.integers(states)), int(random.integers(1, 4) * (random.random() < 0.35))
        label = 0 if target > source and random.random() < 0.5 else int(random.integers(1, IDS))
        arcs.append((source, label, word, random.uniform(-0.5, 2), target))
    return fst_of(arcs, {state: random.random() for state in range(states) if random.random() < 0.4})


def searcher(fst, capacity=1 << 12, **options):
    network = lay_out(replace(fst, arcs=fst.arcs.copy()), np.arange(IDS), Path("graph"))
    return Search(network, Decoding(**{"beam": 1000, "acoustic_scale": SCALE, **options}), capacity)


def enumerated(fst, loglikes):
    return best_per_sentence(fst, len(loglikes), lambda frame, label: -SCALE * float(loglikes[frame, label]))


@pytest.mark.parametrize("beam", [0.01, 2.0, 100.0])
def test_lattices_hold_the_best_path_of_every_sentence_in_the_beam(beam):
    partial = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        fst, loglikes = random_graph(random), random.normal(-3, 2, (1 + seed % 6, IDS)).astype(np.float32)
        paths, expected = searcher(fst, 4, lattice_beam=beam).run([loglikes]), enumerated(fst, loglikes)
        assert paths.partial == (not expected)
        partial += paths.partial
        expected = expected or enumerated(replace(fst, finals=np.zeros_like(fst.finals)), loglikes)
        lattice, achieved = determinise(paths.steps, SCALE, beam)
        assert achieved == beam
        assert (lattice.source < lattice.target).all()
        assert (np.diff(lattice.source) >= 0).all()
        found = lattice_paths(lattice, SCALE)
        for words, (cost, ids) in within(expected, beam - 1e-3).items():
            assert found[words][:2] == (pytest.approx(cost, abs=1e-3), ids)
        for words, (cost, ids, graph) in found.items():
            assert cost >= expected[words][0] - 1e-3
            assert (graph - cost) / SCALE == pytest.approx(loglikes[range(len(ids)), ids].sum(), abs=5e-3)
    assert 0 < partial < 30


@pytest.mark.parametrize("beam", [0.01, 2.0, 100.0])
def test_thinned_lattices_hold_the_best_sentence_through_every_step(beam):
    dropped = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        fst, loglikes = random_graph(random), random.normal(-3, 2, (1 + seed % 5, IDS)).astype(np.float32)
        steps = searcher(fst, lattice_beam=beam).run([loglikes]).steps
        emitting = steps["id"] != 0
        columns = (steps[name] for name in ("source", "target", "word", "graph", "acoustic"))
        raw = Lattice(*columns, offsets_of(emitting), steps["id"][emitting])
        routes = sorted(all_paths(replace(raw, word=np.maximum(raw.word, 0))), key=lambda own: own.cost(WEIGHTS))
        lattice = thin(steps, SCALE)
        assert (lattice.source < lattice.target).all() and (np.diff(lattice.source) >= 0).all()
        assert not lattice.word[lattice.target == lattice.num_states - 1].any()
        found = [(own.words, own.ids, pytest.approx(own.cost(WEIGHTS), abs=1e-3)) for own in all_paths(lattice)]
        described = [(own.words, own.ids, own.cost(WEIGHTS)) for own in routes]
        assert all(own in described for own in found)
        through = {next(i for i, own in enumerate(routes) if step in own.arcs) for step in range(len(steps))}
        for words in {routes[i].words for i in through}:
            cheapest = min(described[i][2] for i in through if routes[i].words == words)
            assert any(own[0] == words and own[2] == cheapest for own in found)
        dropped += len(routes) - len(found)
    assert dropped or beam < 1


def test_pruning_on_the_way_changes_nothing_and_bounds_the_memory():
    random = np.random.default_rng(1)
    fst, loglikes = random_graph(random, 200), random.normal(-3, 2, (2000, IDS)).astype(np.float32)
    small, large = searcher(fst, 16, lattice_beam=1), searcher(fst, 1 << 21, lattice_beam=1)
    expected = large.run([loglikes])
    for _ in range(2):
        assert np.array_equal(small.run(np.array_split(loglikes, 7)).steps, expected.steps)
    assert len(small._trellis.links) < expected.tokens_per_frame * len(loglikes) / 2


@pytest.mark.parametrize(("beam", "kept"), [(0.001, 20), (5.0, None), (100.0, 300)])
def test_the_number_of_active_states_is_held_between_its_limits(beam, kept):
    costs = np.random.default_rng(0).uniform(3, 50, 1000).astype(np.float32)
    best, limit, _ = _limits(costs, Beams(beam, 20, 300, 1.0))
    assert best == costs.argmin()
    assert (costs <= limit).sum() == (kept or (costs <= costs.min() + beam).sum())


def test_a_narrow_beam_loses_a_path_that_starts_badly_unless_min_active_saves_it():
    fst = fst_of([(0, 1, 1, 0, 1), (0, 1, 2, 5, 2), (1, 1, 0, 2, 1), (2, 1, 0, 0, 2)], {1: 0, 2: 0})

    def winner(**options):
        steps = searcher(fst, **options).run([np.zeros((9, IDS), np.float32)]).steps
        return list(within(lattice_paths(determinise(steps, SCALE, 1)[0], SCALE), 0))

    assert winner(beam=1, min_active=0) == [(1,)]
    assert winner(beam=1, min_active=2) == winner(beam=6, min_active=0) == [(2,)]


@pytest.mark.parametrize(("look_ahead", "winner"), [(0, 1), (3, 2)])
def test_looking_ahead_saves_a_path_that_is_behind_but_fits_the_speech(look_ahead, winner):
    """Word 2 starts 3 behind, and gains 1 on each frame."""
    fst = fst_of([(0, 1, 1, 0, 1), (0, 2, 2, 3, 2), (1, 1, 0, 0, 1), (2, 2, 0, 0, 2)], {1: 0, 2: 0})
    loglikes = np.full((9, IDS), -50, np.float32)
    loglikes[:, 1] -= 1 / SCALE
    steps = searcher(fst, beam=1.8, min_active=0, look_ahead=look_ahead).run([loglikes]).steps
    ((words, (cost, _, _)),) = within(lattice_paths(determinise(steps, SCALE, 1)[0], SCALE), 0).items()
    assert words == (winner,) and cost == pytest.approx(enumerated(fst, loglikes)[words][0])


def test_more_tokens_than_the_hash_table_expects_are_all_kept():
    """One frame fans out along arcs with labels, and then along epsilon arcs."""
    arcs = [(0, 1, 0, 0, 1), *((0, 2, 0, 0.5, 2 + i) for i in range(100))]
    arcs += [(1, 0, 1 + i, 0.001 * i, 102 + i) for i in range(900)]
    fst = fst_of(arcs, dict.fromkeys(range(2, 1002), 0))
    paths = searcher(fst, max_active=2, min_active=0).run([np.zeros((1, IDS), np.float32)])
    assert len(lattice_paths(determinise(paths.steps, SCALE, 6)[0], SCALE)) == 901


def test_dead_ends_and_scores_that_are_no_numbers_give_no_path_and_spoil_nothing():
    search, zeros = searcher(fst_of([(0, 1, 1, 0, 1), (1, 2, 0, 0, 2)], {2: 0})), np.zeros((5, IDS), np.float32)
    assert search.run([zeros]) is None
    assert search.run([zeros[:2] * np.nan]) is None
    assert search.run([zeros[:2]]).steps["id"].tolist() == [1, 2, 0]


@pytest.mark.parametrize("spread", [0.0, 0.01])
def test_exponential_growth_stops_at_the_budget_with_the_best_path_and_no_dead_end(spread):
    # Two rival paths spell every sentence, and differ in their ids: no two sentences leave the same remainder.
    arcs = [(0, 0, 0, 0, 1), (0, 0, 0, 0, 2)]
    arcs += [(state, 2 * state + word - 2, word, 0, state) for state in (1, 2) for word in (1, 2)]
    loglikes = np.random.default_rng(0).normal(0, spread, (80, IDS)).astype(np.float32)
    lattice, achieved = determinise(
        searcher(fst_of(arcs, {1: 0, 2: 0})).run([loglikes]).steps, SCALE, 6.0, budget=20000
    )
    assert achieved < 6
    assert lattice.num_arcs < 20000
    assert set(lattice.source) == set(range(lattice.num_states - 1))
    costs = np.append(0, np.full(lattice.num_states - 1, np.inf))
    for source, target, cost in zip(lattice.source, lattice.target, lattice.acoustic_cost, strict=True):
        costs[target] = min(costs[target], costs[source] + cost)
    assert -costs[-1] == pytest.approx(loglikes[:, 1:5].reshape(-1, 2, 2).max(2).sum(0).max(), abs=1e-4)


@pytest.mark.parametrize(
    ("arcs", "cause"), [([(0, 0, 0, 1, 1), (1, 0, 0, 1, 0)], "cycle of epsilon"), ([(0, IDS, 0, 0, 1)], "model lacks")]
)
def test_graphs_that_cannot_be_searched_are_refused(arcs, cause):
    with pytest.raises(InputError, match=cause):
        searcher(fst_of(arcs, {1: 0}))
