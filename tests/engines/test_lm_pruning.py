import itertools
import math

import numpy as np
import pytest
from farfield.stages.lang import write_lang
from farfield.stages.ngram import estimate_ngrams
from support.engines import make_engine

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.lm_pruning import count_ngrams, prune_grammar
from farfield.formats.arpa import Arpa, write_arpa
from farfield.formats.kaldi.lang import Lang

WORDS = list("ABCDEFGH")


def sentences(count, seed):
    """From a source in which a word depends on the two before it."""
    table, rng = np.random.default_rng(0).dirichlet([0.3] * 8, (8, 8)), np.random.default_rng(seed)
    for _ in range(count):
        said = [0, 0]
        for _ in range(rng.integers(2, 9)):
            said.append(rng.choice(8, p=table[said[-2], said[-1]]))
        yield [WORDS[word] for word in said[2:]]


def compiled(folder, arpa):
    write_lang({word: [(word.lower(),)] for word in WORDS}, folder / "lang")
    write_arpa(folder / "lm.arpa", arpa)
    make_engine("embedded", folder).graphs.grammar(lang := Lang(folder / "lang"), folder / "lm.arpa", folder / "G.fst")
    return read_backoff_grammar(folder / "G.fst"), lang.word_ids


def cost_of(grammar, words, ended=True):
    """By the definition of backing off. None is the end of the sentence."""
    state, cost = grammar.start, 0.0
    for word in [*words, None] if ended else words:
        while True:
            arcs = [at for at in range(grammar.first[state], grammar.first[state + 1]) if grammar.word[at] == word]
            if arcs:
                state, cost = grammar.target[arcs[0]], cost + float(grammar.cost[arcs[0]])
            elif word is None and grammar.final_cost[state] < math.inf:
                cost += float(grammar.final_cost[state])
            else:
                assert grammar.fallback[state] >= 0
                state, cost = grammar.fallback[state], cost + float(grammar.fallback_cost[state])
                continue
            break
    return cost


@pytest.mark.parametrize(("order", "size"), [(2, 30), (3, 1), (3, 40), (3, 200), (4, 300)])
def test_the_pruned_model_has_its_size_and_sums_to_one(order, size, tmp_path):
    whole, ids = compiled(tmp_path, estimate_ngrams(sentences(400, 1), WORDS, order))
    pruned, words = prune_grammar(whole, size), [ids[word] for word in WORDS]
    assert 0.9 * size <= count_ngrams(pruned) <= max(size, len(WORDS) + 1) < count_ngrams(whole)
    for history in [(), *itertools.product(words[:4], repeat=3)]:
        # A state's arcs may have been paid for on the way in, so the sum is over two steps, against that over one.
        def mass(prefix):
            return sum(math.exp(-cost_of(pruned, [*prefix, w], False)) for w in words) + math.exp(
                -cost_of(pruned, prefix)
            )

        onward = sum(mass((*history, word)) for word in words) + math.exp(-cost_of(pruned, history))
        assert onward == pytest.approx(mass(history), rel=1e-4)
        assert history or onward == pytest.approx(1, rel=1e-4)
    assert prune_grammar(whole, count_ngrams(whole)) is whole


def test_it_keeps_the_ngrams_that_predict_new_text(tmp_path):
    whole, ids = compiled(tmp_path, estimate_ngrams(sentences(1500, 1), WORDS, 3))
    bigram, _ = compiled(tmp_path / "bigram", estimate_ngrams(sentences(1500, 1), WORDS, 2))
    held_out = [[ids[word] for word in words] for words in sentences(200, 2)]
    models = [whole, *(prune_grammar(whole, count_ngrams(whole) // share) for share in (2, 4)), bigram]
    best, half, quarter, worst = (sum(cost_of(model, words) for words in held_out) for model in models)
    assert half < quarter < worst and half - best < 0.15 * (worst - best)


def test_an_ngram_that_backing_off_gives_anyway_goes_first(tmp_path):
    def entry(p, backoff=1.0):
        return math.log10(p), math.log10(backoff)

    unigrams = {("<s>",): (-99, 0), ("A",): entry(0.4), ("B",): entry(0.4, 0.1 / 0.6), ("</s>",): entry(0.2)}
    whole, ids = compiled(tmp_path, Arpa([unigrams, {("A", "B"): entry(0.4), ("B", "A"): entry(0.9)}]))
    pruned = prune_grammar(whole, 4)
    assert count_ngrams(pruned) == 4
    for words in itertools.product([ids["A"], ids["B"]], repeat=3):
        assert cost_of(pruned, words) == pytest.approx(cost_of(whole, words), abs=1e-5)
