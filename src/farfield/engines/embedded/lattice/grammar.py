"""Exchange the language model in a lattice's graph costs.

A decoding graph treats back-off arcs as epsilons, so it has charged each word sequence its cheapest route through
the old grammar: that is taken out. The new grammar backs off only where it has no arc for a word, as its ARPA file
means it to. A state of the result is the record (lattice state, new state, old state, lag, old state, lag, ...),
where a lag is how much more the route to that old state has cost than the cheapest.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farfield.engines.backoff import BackoffGrammar
from farfield.engines.embedded.lattice.records import Index, Records, number_of
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.parallel import kernel

_LAG_UNIT = 2.0**-14
_END = -1  # stands for the end of the sentence, both as a word and as the state that follows


class _Routes(NamedTuple):
    """Room for the old states that one word leads to, their costs, and the record made of them."""

    states: np.ndarray
    costs: np.ndarray
    record: np.ndarray


@kernel
def _direct(grammar: BackoffGrammar, state: Index, word: Index) -> tuple[Index, float]:
    """Where the word leads without backing off, and its cost, which is infinite if there is no such arc."""
    if word == _END:
        return _END, np.float64(grammar.final_cost[state])
    low, high = grammar.first[state], grammar.first[state + 1]
    while low < high:
        middle = (low + high) // 2
        if grammar.word[middle] == word:
            return np.intp(grammar.target[middle]), np.float64(grammar.cost[middle])
        if grammar.word[middle] < word:
            low = middle + 1
        else:
            high = middle
    return _END, np.inf


@kernel
def _exact_step(grammar: BackoffGrammar, state: Index, word: Index) -> tuple[Index, float]:
    spent = 0.0
    while state >= 0:
        target, cost = _direct(grammar, state, word)
        if cost < np.inf:
            return target, spent + cost
        state, spent = grammar.fallback[state], spent + grammar.fallback_cost[state]
    return _END, np.inf


@kernel
def _all_steps(grammar: BackoffGrammar, record: np.ndarray, word: Index, routes: _Routes) -> int:
    """Fill `routes` with every state that the word leads to from those of the record, and return their number."""
    count = 0
    for at in range(2, len(record), 2):
        state, spent = np.intp(record[at]), record[at + 1] * _LAG_UNIT
        while state >= 0:
            target, cost = _direct(grammar, state, word)
            if cost < np.inf:
                routes.states[count], routes.costs[count], place = target, np.inf, 0
                while routes.states[place] != target:
                    place += 1
                routes.costs[place] = min(routes.costs[place], spent + cost)
                count += place == count
            state, spent = grammar.fallback[state], spent + grammar.fallback_cost[state]
    return count


@kernel
def _record_routes(grammar: BackoffGrammar, routes: _Routes, count: int) -> tuple[int, float]:
    """Returns the record's length and the least cost. A route is left out if backing off from another is as cheap."""
    states, costs, record = routes
    for route in range(count):
        state, spent = states[route], costs[route]
        while state >= 0 and spent < np.inf:
            state, spent = grammar.fallback[state], spent + grammar.fallback_cost[state]
            for other in range(count):
                if state >= 0 and states[other] == state and spent <= costs[other]:
                    costs[other] = np.inf
    length, least = 2, np.inf
    for route in range(count):
        least = min(least, costs[route])
    for route in range(count):
        if costs[route] < np.inf:
            record[length], record[length + 1] = states[route], min((costs[route] - least) / _LAG_UNIT + 0.5, 2.0**30)
            length += 2
    return length, least


@kernel
def _compose(
    first: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    old: BackoffGrammar,
    new: BackoffGrammar,
    routes: _Routes,
    states: Records,
    links: np.ndarray,
    changes: np.ndarray,
) -> int:
    """Fill `links` (source, target, arc of the lattice) and their `changes` of cost. Returns how many, or -1."""
    record, count, source = routes.record, 0, 1
    while source < states.size[0]:
        here = states.pool[states.starts[source] : states.starts[source + 1]]
        for arc in range(first[here[0]], first[here[0] + 1]):
            length, change, symbol = len(here), 0.0, np.intp(word[arc]) if target[arc] < len(first) - 2 else _END
            for at in range(length):
                record[at] = here[at]
            if symbol:
                record[1], added = _exact_step(new, np.intp(here[1]), symbol)
                length, removed = _record_routes(old, routes, _all_steps(old, here, symbol, routes))
                if added == np.inf or removed == np.inf:
                    continue
                change = added - removed
            record[0] = target[arc]
            reached = 0 if symbol == _END else number_of(states, record[:length])
            if reached < 0 or count == len(links):
                return -1
            links[count, 0], links[count, 1], links[count, 2], changes[count] = source, reached, arc, change
            count += 1
        source += 1
    return count


def replace_grammar(lattice: Lattice, old: BackoffGrammar, new: BackoffGrammar) -> Lattice:
    """The paths that both grammars accept, with their new graph costs. The lattice must have a path."""
    most = len(old.fallback) + 2
    routes = _Routes(np.empty(most, np.int32), np.empty(most), np.empty(2 * most, np.int32))
    room, count = 64 + 2 * lattice.num_arcs, -1
    while count < 0:
        room *= 4
        states, links, changes = Records.with_room(room, 6 * room), np.empty((room, 3), np.int32), np.empty(room)
        end, start = (number_of(states, np.array(record, np.int32)) for record in ([], [0, new.start, old.start, 0]))
        count = _compose(lattice.first_arc, lattice.target, lattice.word, old, new, routes, states, links, changes)
    arcs = lattice.take(links[:count, 2])
    graph_cost = (arcs.graph_cost + changes[:count]).astype(np.float32)
    composed = replace(arcs, source=links[:count, 0], target=links[:count, 1], graph_cost=graph_cost)
    return sorted_lattice(composed, start, end)
