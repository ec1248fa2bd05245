import io
import itertools
import math
import random

import kaldilm
import numpy as np
import pytest
from farfield.stages.lang import write_lang
from farfield.stages.ngram import estimate_ngrams
from support.engines import both_engines, make_engine, needs_kaldi
from support.search import fst_of, random_labels, sentences_of

from farfield.engines.embedded.graph_tidying import merge_equal_states
from farfield.engines.graph_weights import exchange_transitions
from farfield.errors import InputError
from farfield.formats.arpa import read_arpa, write_arpa
from farfield.formats.kaldi.fst import read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.topology import HmmState, Topology
from farfield.formats.kaldi.transitions import Transitions, read_transitions
from farfield.formats.kaldi.tree import PDF_CLASS, Split, Table, Tree, read_tree
from farfield.formats.ngram_tables import read_ngram_tables

LEXICON = {"A": [("a",), ("e",)], "AB": [("a", "b")], "ABE": [("a", "b", "e")], "B": [("b", "e")], "BEE": [("b", "e")]}
TEXT = [["A", "B"], ["A", "B", "AB"], ["BEE", "A", "ABE", "A"], ["AB"], ["B", "B", "A"]]


def assert_equivalent(one, other):
    """Random paths of each graph spell the same words at the same costs in the other, up to Kaldi's rounding."""
    graphs = read_fst(one), read_fst(other)
    for seed in range(40):
        labels = random_labels(graphs[seed % 2], random.Random(seed))
        assert sentences_of(graphs[0], labels) == pytest.approx(sentences_of(graphs[1], labels), abs=0.02)


def small_task(folder, width, topology=None):
    """A trigram with homophones, and a tree that asks about every position of its window."""
    write_lang(LEXICON, folder / "lang")
    write_arpa(folder / "lm.arpa", estimate_ngrams(TEXT, LEXICON, 3))
    lang, draw, pdfs = Lang(folder / "lang"), random.Random(0), iter(range(10**6))
    topology = topology(lang.topology) if topology else lang.topology

    def grow(keys):
        question = tuple(sorted(draw.sample(topology.phones, len(topology.phones) // 2)))
        return Split(keys[0], question, grow(keys[1:]), grow(keys[1:])) if keys else next(pdfs)

    def root(phone):
        keys = [key for key in range(width) if key != width // 2]
        return Table(PDF_CLASS, tuple(grow(keys) for _ in range(topology.pdf_classes(phone))))

    tree = Tree(width, width // 2, Table(width // 2, (None, *map(root, topology.phones))))
    transitions = Transitions.of_tree(tree, topology)
    weights = np.random.default_rng(0).uniform(0.2, 1, len(transitions.pdf))
    totals = np.bincount(transitions.state + 1, weights)[transitions.state + 1]
    return lang, tree, transitions.with_log_probs(np.log(weights / totals))


def build(name, folder, lang, tree, transitions, log=None):
    graphs = make_engine(name, folder, log=log).graphs
    graphs.grammar(lang, read_ngram_tables(folder / "lm.arpa"), folder / f"G {name} |")
    graphs.hclg(lang, folder / f"G {name} |", tree, transitions, folder / f"HCLG {name} |")
    return folder / f"HCLG {name} |"


def with_skips_and_returns(topology):
    hmm = HmmState(0, ((1, 0.5), (2, 0.5))), HmmState(1, ((0, 0.2), (1, 0.4), (2, 0.4))), HmmState(-1, ())
    return Topology((hmm, (HmmState(0, ((0, 0.5), (1, 0.5))), HmmState(-1, ()))), topology.hmm_of_phone)


@both_engines("graphs")
def test_the_graph_is_equivalent_to_kaldis_and_no_larger(engine_name, reference, tmp_path):
    tree, transitions = read_tree(reference / "lda/tree"), read_transitions(reference / "lda/final.mdl")
    graphs, theirs = make_engine(engine_name, tmp_path).graphs, reference / "lda/HCLG.fst"
    graphs.hclg(Lang(reference / "lang"), reference / "lang/G.fst", tree, transitions, tmp_path / "HCLG.fst")
    assert_equivalent(tmp_path / "HCLG.fst", theirs)
    assert (tmp_path / "HCLG.fst").stat().st_size <= theirs.stat().st_size


@needs_kaldi("graphs")
@pytest.mark.parametrize(("width", "topology"), [(1, None), (2, None), (3, None), (3, with_skips_and_returns)])
def test_the_engines_agree_on_a_trigram(width, topology, tmp_path):
    task = small_task(tmp_path, width, topology)
    assert_equivalent(*(build(name, tmp_path, *task) for name in ("embedded", "kaldi")))


@both_engines("graphs")
@pytest.mark.parametrize("width", [1, 3])
def test_a_sentence_costs_what_its_words_pauses_and_transitions_cost(engine_name, width, tmp_path, capfd):
    folder, log = tmp_path / "a | b, c:1", io.StringIO()
    lang, tree, transitions = small_task(folder, width)
    graph = read_fst(build(engine_name, folder, lang, tree, transitions, log))
    assert capfd.readouterr() == ("", "")
    assert "3-grams" in log.getvalue()

    arpa = estimate_ngrams(TEXT, LEXICON, 3)
    for sentence in (["A", "B", "AB"], ["ABE", "BEE"]):
        words = tuple(lang.word_ids[word] for word in sentence)
        phones, ids = [0, *(phone for word in words for phone in lang.pronunciations[word][0]), 0], []
        for place in range(1, len(phones) - 1):
            for state in range(3):
                pdf = tree.pdfs(np.array([[*phones[place - width // 2 : place + width // 2 + 1], state]]))
                loop = transitions.self_loop[transitions.find_states(np.array([phones[place]]), np.array([state]), pdf)]
                ids += [loop[0] + 1, *[loop[0]] * state]
        said = ("<s>", *sentence, "</s>")
        lm = -math.log(10) * sum(arpa.log10_probability(said[:i], said[i]) for i in range(1, len(said)))
        expected = lm + (len(words) + 1) * math.log(2) - 0.1 * transitions.log_probs[ids].sum()
        assert sentences_of(graph, ids)[words] == pytest.approx(expected, abs=0.01)


def random_grammar(folder, order, share):
    write_lang(LEXICON, folder / "lang")
    lang, draw = Lang(folder / "lang"), random.Random(order)
    arpa = estimate_ngrams([draw.choices(list(LEXICON), k=5) for _ in range(30)], LEXICON, order)
    arpa.ngrams[1:] = [{key: own[key] for key in own if draw.random() < share} for own in arpa.ngrams[1:]]
    write_arpa(folder / "lm.arpa", arpa)
    make_engine("embedded", folder).graphs.grammar(lang, folder / "lm.arpa", folder / "ours")
    return lang, folder / "lm.arpa"


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_grammar_of_a_pruned_model_gives_its_probabilities(order, tmp_path):
    """Such a model has n-grams whose ending is no n-gram, and histories that nothing follows."""
    lang, lm = random_grammar(tmp_path, order, 0.6)
    arpa, fst = read_arpa(lm), read_fst(tmp_path / "ours")

    def step(state, word):
        own = fst.arcs[fst.offsets[state] : fst.offsets[state + 1]].tolist()
        ways = {lang.words[label]: (cost, target) for label, _, cost, target in own}
        if word == "</s>" and fst.finals[state] < math.inf:
            return fst.finals[state], None
        if word in ways:
            return ways[word]
        cost, target = step(ways["#0"][1], word)
        return ways["#0"][0] + cost, target

    for sentence in itertools.product(LEXICON, repeat=4):
        said, state, total = ("<s>", *sentence, "</s>"), fst.start, 0
        for place in range(1, len(said)):
            cost, state = step(state, said[place])
            total += cost + math.log(10) * arpa.log10_probability(said[:place], said[place])
        assert abs(total) < 1e-4


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_grammar_is_that_of_kaldilm(order, tmp_path):
    lang, lm = random_grammar(tmp_path, order, 1)
    words = str(lang.folder / "words.txt")
    kaldilm.arpa2fst(str(lm), str(tmp_path / "theirs"), disambig_symbol="#0", read_symbol_table=words)
    ours, theirs = read_fst(tmp_path / "ours"), read_fst(tmp_path / "theirs")
    assert (ours.start, ours.offsets.tolist()) == (theirs.start, theirs.offsets.tolist())
    np.testing.assert_allclose(ours.finals, theirs.finals, atol=1e-5)
    np.testing.assert_allclose(ours.arcs.tolist(), theirs.arcs.tolist(), atol=1e-5)


@both_engines("graphs")
def test_a_grammar_over_other_words_is_refused(engine_name, tmp_path):
    lang, tree, transitions = small_task(tmp_path, 1)
    write_fst(tmp_path / "G.fst", fst_of([(0, 99, 99, 0, 1)], {1: 0}))
    with pytest.raises(InputError, match="no sentence"):
        make_engine(engine_name, tmp_path).graphs.hclg(lang, tmp_path / "G.fst", tree, transitions, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@both_engines("graphs")
@pytest.mark.parametrize("topology", [None, with_skips_and_returns])
def test_a_trees_graph_with_a_models_transitions_is_that_models_graph(engine_name, topology, tmp_path):
    lang, tree, trained = small_task(tmp_path, 3, topology)
    plain = Transitions.of_tree(tree, trained.topology)
    graph = read_fst(build(engine_name, tmp_path, lang, tree, plain))
    exchange_transitions(graph, plain, trained)
    write_fst(tmp_path / "shared.fst", graph, "const")
    assert_equivalent(tmp_path / "shared.fst", build(engine_name, tmp_path, lang, tree, trained))


def slow_merge(arcs, finals, count):
    """The arcs and the finals that are left after merging states with equal arcs, until there are none."""
    first = list(range(count))
    while True:
        seen, before = {}, first
        ways = [sorted((*arc[1:4], before[arc[4]]) for arc in arcs if arc[0] == state) for state in range(count)]
        first = [seen.setdefault((finals.get(state), *ways[state]), state) for state in range(count)]
        if first == before:
            break
    number = {state: place for place, state in enumerate(sorted(set(first)))}
    left = [(number[source], *rest, number[first[to]]) for source, *rest, to in arcs if source in number]
    return left, {number[state]: cost for state, cost in finals.items() if state in number}


@pytest.mark.parametrize("seed", range(5))
def test_equal_states_are_merged(seed):
    draw, finals = random.Random(seed), {58: 0.5, 59: 0.5}
    arcs = [
        (state, draw.choice([1, 1, 1, 2]), 0, draw.choice([0, 0, 0, 0.25]), draw.randrange(state // 6 * 6 + 6, 66) % 60)
        for state in range(58)
        for _ in range(draw.choice([1, 1, 1, 2]))
    ]
    merged, expected = merge_equal_states(fst_of(arcs, finals)), fst_of(*slow_merge(arcs, finals, 60))
    assert merged.num_states < 60
    for name in ("offsets", "arcs", "finals"):
        assert getattr(merged, name).tolist() == getattr(expected, name).tolist()
