"""The lattice facet of each engine against files that Kaldi wrote, and the engines against each other."""

import io

import numpy as np
import pytest
from support.engines import both_engines, make_engine, needs_kaldi
from support.lattices import (
    SILENCE,
    TRANSITIONS,
    ToyGrammar,
    all_paths,
    assert_same_paths,
    of_rows,
    random_lattice,
    recut,
    spoken,
    toy_lang,
    toy_transitions,
)

from farfield.combine.dlm import DiscriminativeLm, ngrams
from farfield.engines.kaldi.pipeline import run_pipeline
from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, LatticeSystem
from farfield.errors import InputError
from farfield.formats.kaldi.archive import read_integer_vectors
from farfield.formats.kaldi.fst import Fst, make_arcs, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import index_lattices, read_lattices, write_lattices
from farfield.formats.kaldi.posterior import read_posteriors
from farfield.formats.kaldi.transitions import read_transitions
from farfield.stages.evaluation.dlm_grammar import DlmRescorer

on_both = both_engines("lattices")
WEIGHTS = Weights(8.0, 0.5)


@pytest.fixture
def facet(engine_name, tmp_path):
    return make_engine(engine_name, tmp_path, threads=2).lattices


@pytest.fixture(scope="module")
def system(reference):
    return LatticeSystem([reference / "lda/lat.ark"], Weights(15.0), read_transitions(reference / "lda/final.mdl"))


@pytest.fixture(scope="module")
def lang(reference):
    return Lang(reference / "lang")


@pytest.fixture(scope="module")
def boost(reference, system, lang):
    return Boost(0.1, read_integer_vectors(reference / "lda/ali.txt"), system.transitions, lang.silence_phones)


def archive(path, lattices):
    write_lattices(path, lattices.items())
    return [path]


def sentences(path):
    return {key: tuple(words.tolist()) for key, words in read_integer_vectors(path).items()}


def words_of(timed):
    return {key: tuple(word.word for word in words) for key, words in timed.items()}


def assert_close_posteriors(found, expected, tolerance):
    assert list(found) == list(expected)
    for key, ours in found.items():
        theirs = expected[key]
        assert ours.length == theirs.length
        difference = np.zeros((ours.length, max(ours.ids.max(), theirs.ids.max()) + 1))
        difference[ours.frames, ours.ids] += ours.weights
        difference[theirs.frames, theirs.ids] -= theirs.weights
        assert np.abs(difference).max() < tolerance


def assert_close_words(found, expected, frames, confidence):
    assert list(words_of(found).items()) == list(words_of(expected).items())
    ours, theirs = (np.array([word for words in table.values() for word in words]) for table in (found, expected))
    np.testing.assert_allclose(ours[:, 1:3], theirs[:, 1:3], atol=frames)
    np.testing.assert_allclose(ours[:, 3], theirs[:, 3], atol=confidence)


@on_both
def test_best_words_are_kaldis_ties_included(facet, reference, system, lang):
    expected = sentences(reference / "lda/best.int")
    assert facet.best_words(system.lattices, [Weights(1.0, 50.0), system.weights])[1] == expected
    assert words_of(facet.timed_words(system, lang, mbr=False)) == expected


@needs_kaldi("lattices")
def test_the_log_of_a_search_for_weights_has_no_line_for_each_utterance(tmp_path, system):
    log = io.StringIO()
    (keys,) = make_engine("kaldi", tmp_path, log=log).lattices.best_words(system.lattices, [system.weights])
    assert keys
    assert not [key for key in keys if key in log.getvalue()]
    assert f"Done {len(keys)} lattices" in log.getvalue()


@on_both
def test_nbest_lists_are_kaldis_but_for_the_order_of_ties(facet, reference, system):
    expected = sentences(reference / "lda/nbest.int")
    longer = facet.nbest(system.lattices, system.weights, 1000)
    found = facet.nbest(system.lattices, system.weights, 10)
    assert sum(map(len, found.values())) == len(expected)
    for key, ranked in found.items():
        cost = {path.words: path.cost for path in longer[key]}
        theirs = [cost[expected[f"{key}-{rank + 1}"]] for rank in range(len(ranked))]
        assert [cost[path.words] for path in ranked] == pytest.approx(theirs, abs=1e-3)
        assert len({path.words for path in ranked}) == len(ranked)


@on_both
def test_mbr_is_kaldis_to_the_two_decimals_of_its_ctm(facet, reference, system, lang):
    rows = [line.split() for line in (reference / "lda/mbr.ctm").read_text().splitlines()]
    found = [(key, word) for key, words in facet.timed_words(system, lang, mbr=True).items() for word in words]
    assert [(key, word.word) for key, word in found] == [(row[0], int(row[4])) for row in rows]
    ours = [(word.start / 100, (word.end - word.start) / 100, word.confidence) for _, word in found]
    np.testing.assert_allclose(ours, [[float(row[column]) for column in (2, 3, 5)] for row in rows], atol=0.0051)


@on_both
def test_boosted_posteriors_are_kaldis(facet, reference, system, boost):
    found, totals = facet.posteriors(system.lattices, 0.1, boost)
    assert_close_posteriors(found, dict(read_posteriors(reference / "lda/boosted-post.txt")), 1e-4)
    assert list(totals) == list(found)


@on_both
def test_a_given_start_is_kept_or_revised(facet, system, lang):
    best = facet.best_words(system.lattices, [system.weights])[0]
    first, second, third = list(best)[1:4]
    start = {first: (), second: (5, *best[second][1:]), third: best[third][:-1]}
    assert words_of(facet.timed_words(system, lang, False, start)) == best | start
    revised = words_of(facet.timed_words(system, lang, True, start))
    assert [revised[key] for key in (second, third)] == [best[second], best[third]]
    assert revised[first]


@on_both
@pytest.mark.parametrize("others", [[], ["kept"]])
def test_empty_archives_and_lattices_are_skipped(facet, tmp_path, others):
    lattices = {"a": Lattice.empty(), "b": Lattice.empty()} | dict.fromkeys(others, random_lattice(1))
    paths = archive(tmp_path / "none", {}) + archive(tmp_path / "some", lattices)
    system, lang, grammar = LatticeSystem(paths, WEIGHTS, TRANSITIONS), toy_lang(tmp_path), tmp_path / "G"
    facet.replace_grammar(paths, ToyGrammar(0).write(grammar), grammar, tmp_path / "out")
    results = [
        *facet.best_words(paths, [WEIGHTS]),
        facet.best_alignments(paths, WEIGHTS),
        facet.nbest(paths, WEIGHTS, 3),
        *facet.posteriors(paths, 0.1, beam=0.0),
        facet.timed_words(system, lang, True),
        facet.combine([system._replace(lattices=paths[:1]), system], lang),
        index_lattices(tmp_path / "out"),
    ]
    assert [list(result) for result in results] == [others] * 8
    assert facet.best_words([], [WEIGHTS]) == [{}]


@on_both
@pytest.mark.parametrize("factor", [0.0, 0.1])
def test_lattices_without_a_reference_of_their_length_are_skipped(facet, tmp_path, factor):
    lattice = random_lattice(1)
    paths = archive(tmp_path / "lat", dict.fromkeys(["none", "short", "long", "fits"], lattice))
    ids = np.array(all_paths(lattice)[0].ids, np.int32)
    references = {"fits": ids, "short": ids[1:], "long": np.append(ids, ids)}
    assert list(facet.posteriors(paths, 0.1, Boost(factor, references, TRANSITIONS, [SILENCE]))[0]) == ["fits"]
    assert facet.posteriors(paths, 0.1, Boost(factor, {}, TRANSITIONS, [SILENCE])) == ({}, {})


@on_both
def test_partial_and_wordless_lattices_are_timed(facet, tmp_path):
    rng = np.random.default_rng(0)
    silence, word, half = spoken(rng, 5, silent=True), spoken(rng, 8), spoken(rng, 8)[:1]
    partial = of_rows([(0, 1, 3, 0, 0, silence), (1, 2, 4, 0, 0, word[:2]), (2, 3, 0, 0, 0, word[2:] + half)], 0, 3)
    lattices = {"cut": partial, "silent": Lattice.of_alignment(np.array(silence))}
    system = LatticeSystem(archive(tmp_path / "lat", lattices), WEIGHTS, TRANSITIONS)
    assert facet.timed_words(system, toy_lang(tmp_path), True) == {"cut": [(3, 5, 13, 1), (4, 13, 14, 1)], "silent": []}


@on_both
def test_lattices_of_another_model_are_refused(facet, tmp_path):
    paths = archive(tmp_path / "lat", {"odd": Lattice.of_alignment(np.array([999]))})
    system, lang = LatticeSystem(paths, WEIGHTS, TRANSITIONS), toy_lang(tmp_path)
    for call in (
        lambda: facet.timed_words(system, lang, True),
        lambda: facet.combine([system], lang),
        lambda: facet.posteriors(paths, 0.1, Boost(0.1, {"odd": np.array([1])}, TRANSITIONS, [SILENCE])),
    ):
        with pytest.raises(InputError, match="odd has transition ids outside"):
            call()


@on_both
def test_systems_count_equally_where_they_have_the_utterance(facet, tmp_path):
    def system(name, transitions, frames, offset, choices):
        ids = spoken(np.random.default_rng(0), frames, transitions=transitions)
        lattices = {
            key: of_rows([(1, 2, 0, offset, 0, []), *((0, 1, w, -np.log(p), 0, ids) for w, p in words.items())], 0, 2)
            for key, words in choices.items()
        }
        return LatticeSystem(archive(tmp_path / name, lattices), WEIGHTS, transitions)

    systems = [
        system("a", TRANSITIONS, 10, -50.0, {"both": {1: 0.6, 2: 0.4}, "first": {3: 1.0}}),
        system("b", toy_transitions(3), 12, 70.0, {"second": {4: 0.8, 1: 0.2}, "both": {3: 0.6, 2: 0.4}}),
    ]
    found = facet.combine(systems, toy_lang(tmp_path))
    assert list(found) == ["both", "first", "second"]
    np.testing.assert_allclose(list(found.values()), [[(2, 0, 11, 0.4)], [(3, 0, 10, 1)], [(4, 0, 12, 0.8)]], atol=1e-3)


@on_both
def test_grammars_are_exchanged_path_by_path(facet, tmp_path):
    lattices = {str(seed): random_lattice(seed, distinct=True) for seed in range(20)}
    old, new = ToyGrammar(1), ToyGrammar(2, words=(1, 2, 3))
    files = old.write(tmp_path / "old"), new.write(tmp_path / "new")
    facet.replace_grammar(archive(tmp_path / "lat", lattices), *files, tmp_path / "out")
    found = dict(read_lattices(tmp_path / "out"))
    for key, lattice in lattices.items():
        paths = [path for path in all_paths(lattice) if 4 not in path.words]
        assert (key in found) == bool(paths)
        expected = [p._replace(graph=p.graph - old.cost(p.words, False) + new.cost(p.words, True)) for p in paths]
        assert_same_paths(all_paths(found.get(key, Lattice.empty())), expected, 5e-3)
    facet.replace_grammar([tmp_path / "lat"], files[0], ToyGrammar(3, (9,)).write(files[1]), tmp_path / "out")
    assert not index_lattices(tmp_path / "out")


@on_both
@pytest.mark.parametrize("order", [1, 3, 4])
def test_a_discriminative_lm_adds_its_score_to_every_path(facet, tmp_path, order):
    lattices = {str(seed): random_lattice(seed, distinct=True) for seed in range(12)}
    rng, names = np.random.default_rng(order), dict(enumerate("-abcd"))
    sentences = [[names[word] for word in path.words] for own in lattices.values() for path in all_paths(own)]
    seen = sorted({ngram for words in sentences for ngram in ngrams(words, order)})
    model = DiscriminativeLm(order, {ngram: rng.normal() for ngram in seen if rng.random() < 0.4})
    rescorer = DlmRescorer(model, {name: word for word, name in names.items()}, 2.0, tmp_path)
    system = rescorer.rescored(facet, LatticeSystem(archive(tmp_path / "lat", lattices), WEIGHTS, TRANSITIONS))
    found = dict(read_lattices(*system.lattices))
    for key, lattice in lattices.items():
        expected = [
            p._replace(graph=p.graph - model.score([names[w] for w in p.words]) / 2) for p in all_paths(lattice)
        ]
        assert_same_paths(all_paths(found[key]), expected, 5e-3)


@on_both
@pytest.mark.parametrize("labels", [[0, 0], [1, 1], [0, 1]])
def test_a_grammar_that_is_no_backoff_model_is_refused(facet, tmp_path, labels):
    arcs = make_arcs(np.array(labels), np.array(labels), 0.0, np.zeros(2))
    write_fst(tmp_path / "G", Fst.of_arcs(0, np.zeros(1), np.zeros(2, int), arcs))
    with pytest.raises(InputError, match="not a back-off grammar"):
        facet.replace_grammar([], tmp_path / "G", tmp_path / "G", tmp_path / "out")


def test_results_do_not_depend_on_threads(tmp_path):
    lattices = {str(seed): recut(random_lattice(seed), seed) for seed in range(40)}
    system, lang = LatticeSystem(archive(tmp_path / "lat", lattices), WEIGHTS, TRANSITIONS), toy_lang(tmp_path)
    one, three = (make_engine("embedded", tmp_path, n).lattices.timed_words(system, lang, True) for n in (1, 3))
    assert list(one.items()) == list(three.items())


@pytest.mark.kaldi("lattice-copy")
def test_kaldi_reads_our_archives_at_our_offsets(reference, tmp_path):
    lattices = dict(read_lattices(reference / "sgmm/lat.txt")) | {"empty": Lattice.empty()}
    offsets = index_lattices(*archive(tmp_path / "ours", lattices))
    (tmp_path / "scp").write_text("".join(f"{key} ours:{offset}\n" for key, offset in offsets.items()))
    run_pipeline([["lattice-copy", "scp:scp", "ark:theirs"]], tmp_path, io.StringIO())
    archive(tmp_path / "again", dict(read_lattices(tmp_path / "theirs")))
    assert (tmp_path / "again").read_bytes() == (tmp_path / "ours").read_bytes()


@needs_kaldi("lattices", "decoding")
def test_engines_agree_on_deep_lattices(reference, system, lang, boost, tmp_path):
    (tmp_path / "lda").symlink_to(reference / "lda")
    options = "--acoustic-scale=0.03", "--beam=13", "--lattice-beam=9"
    decode = ["gmm-latgen-faster", *options, "lda/final.mdl", "lda/HCLG.fst", "ark:lda/feats.ark", "ark:deep"]
    run_pipeline([decode], tmp_path, io.StringIO())
    deep = system._replace(lattices=[tmp_path / "deep"], weights=Weights(40.0, 0.5))
    assert sum(lattice.num_arcs for _, lattice in read_lattices(deep.lattices)) > 1000
    facets = [make_engine(name, tmp_path, threads=2).lattices for name in ("embedded", "kaldi")]

    def both(method, *arguments):
        return [getattr(facet, method)(*arguments) for facet in facets]

    ours, theirs = both("best_words", deep.lattices, [Weights(9.0), deep.weights, Weights(60.0, -1.0)])
    assert ours == theirs
    np.testing.assert_equal(*both("best_alignments", deep.lattices, deep.weights))
    ours, theirs = both("nbest", deep.lattices, deep.weights, 100)
    for key, ranked in ours.items():
        assert [path.cost for path in ranked] == pytest.approx([path.cost for path in theirs[key]], abs=2e-3)
        assert {path.words for path in ranked if path.cost < ranked[-1].cost - 0.01} <= {p.words for p in theirs[key]}
    for boosting, beam in [(None, None), (boost, None), (None, 3.0), (boost, 3.0)]:
        ours, theirs = both("posteriors", deep.lattices, 0.03, boosting, beam)
        assert_close_posteriors(ours[0], theirs[0], 1e-4)
        assert ours[1] == pytest.approx(theirs[1], abs=1e-3)
    for mbr in (False, True):
        assert_close_words(*both("timed_words", deep, lang, mbr), frames=0.1, confidence=2e-3)
    assert_close_words(*both("combine", [deep, system], lang), frames=0.1, confidence=2e-3)

    costs = []
    new = ToyGrammar(0, words=sorted(set(lang.words) - {0})[:110]).write(tmp_path / "G", 9999)
    for facet in facets:
        facet.replace_grammar(deep.lattices, reference / "lang/G.fst", new, tmp_path / "out")
        lists = facets[0].nbest([tmp_path / "out"], deep.weights, 20)
        costs.append([path.cost for ranked in lists.values() for path in ranked])
    assert len(costs[0]) > 100
    assert costs[0] == pytest.approx(costs[1], abs=5e-3)
