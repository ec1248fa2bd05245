"""The kernels of pruned determinisation on words, keeping the best alignment (Povey et al., 2012).

A subset is the tokens that one word sequence reaches, each with the cost and the transition ids of its best path.
What they have in common goes on the arc that enters the subset. Subsets with equal remainders have the same
future and become one state; they are recognised by a 64-bit hash.

Strings of transition ids are nodes of a tree: (parent, id, length, hash). The hash is a sum over the frames,
so that of a suffix is a difference. Costs are (total, graph), where total = graph + scale * acoustic.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from farfield.parallel import kernel

STEP = np.dtype(
    [("source", "<i4"), ("target", "<i4"), ("id", "<i4"), ("word", "<i4"), ("graph", "<f4"), ("acoustic", "<f4")]
)
END = -1
"""The word on the steps that stand for final costs."""
TOKEN = np.dtype(
    [
        ("first", "<i8"),  # its steps run up to the next token's first
        ("ahead", "<f8"),  # the cheapest way to the end
        ("total", "<f8"),  # this and the next three describe its best path while a subset is being made
        ("graph", "<f8"),
        ("node", "<i8"),  # -1 until it is traced back
        ("via", "<i8"),  # the last step
    ]
)
PARENT, ID, LENGTH, HASH = range(4)
COST_STEPS = 1024.0  # remainders that round alike at this resolution are equal
RANK_STEPS = 65536.0  # a task's rank is its excess over the best path at this resolution, then its number

I64: Any = np.int64  # numba's lists need one width of integer, which `int` does not enforce
Node = tuple[int, int, int, int]
Member = tuple[int, int, float, float]  # token, node, and the remainders of total and graph


class Raw(NamedTuple):
    steps: np.ndarray  # STEP, sorted by source
    costs: np.ndarray  # float64: the total of each step
    tokens: np.ndarray  # TOKEN (tokens + 1,)


@kernel
def _mix(a: int, b: int) -> int:
    """A hash of two integers, with the finaliser of SplitMix64."""
    x = np.uint64(a) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(b)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return I64(x ^ x >> np.uint64(31))


@kernel
def _extend(nodes: list[Node], node: int, transition: int) -> int:
    if transition == 0:
        return node
    _, _, length, hashed = nodes[node]
    nodes.append((node, I64(transition), length + 1, hashed + _mix(length, transition)))
    return len(nodes) - 1


@kernel
def _spell(nodes: list[Node], start: int, end: int, ids: list[int]) -> None:
    """Append the transition ids by which the string `end` is longer than `start`, last one first."""
    for _ in range(nodes[end][LENGTH] - nodes[start][LENGTH]):
        ids.append(nodes[end][ID])
        end = nodes[end][PARENT]


@kernel
def _factor(raw: Raw, nodes: list[Node], subset: list[int]) -> tuple[int, int, float, float]:
    """The hash of a subset's remainders, and what is common: the node of the prefix and the best token's costs."""
    tokens = raw.tokens
    common, best = tokens[subset[0]]["node"], tokens[subset[0]]
    for token in subset:
        other = tokens[token]["node"]
        while nodes[other][HASH] != nodes[common][HASH]:
            if nodes[other][LENGTH] >= nodes[common][LENGTH]:
                other = nodes[other][PARENT]
            else:
                common = nodes[common][PARENT]
        if tokens[token]["total"] < best["total"]:
            best = tokens[token]
    key = 0
    for token in subset:
        own = tokens[token]
        total = I64(np.rint((own["total"] - best["total"]) * COST_STEPS))
        graph = I64(np.rint((own["graph"] - best["graph"]) * COST_STEPS))
        key += _mix(_mix(_mix(token, nodes[own["node"]][HASH] - nodes[common][HASH]), total), graph)
    return key, common, best["total"], best["graph"]


@kernel
def _close(raw: Raw, nodes: list[Node], reached: list[int]) -> list[int]:
    """Follow the steps without words, adding to `reached`. Returns, in order, the tokens where words go on."""
    steps, tokens = raw.steps, raw.tokens
    frontier, pending = reached[:0], reached[:0]
    for token in reached:
        heapq.heappush(pending, token)
    while pending:
        token = heapq.heappop(pending)
        own, speaks = tokens[token], token == len(tokens) - 2
        for s in range(own["first"], tokens[token + 1]["first"]):
            target = I64(steps[s]["target"])
            other, offer = tokens[target], own["total"] + raw.costs[s]
            if steps[s]["word"]:
                speaks = True
            elif offer < other["total"]:
                if other["total"] == np.inf:
                    heapq.heappush(pending, target)
                    reached.append(target)
                other["total"], other["graph"] = offer, own["graph"] + steps[s]["graph"]
                other["node"], other["via"] = -1, s
        if speaks:
            frontier.append(token)
    for token in frontier:
        while tokens[token]["node"] < 0:
            pending.append(token)
            token = I64(steps[tokens[token]["via"]]["source"])
        while pending:
            own = tokens[pending.pop()]
            step = steps[own["via"]]
            own["node"] = _extend(nodes, tokens[step["source"]]["node"], I64(step["id"]))
    return frontier


@kernel
def _take_word(raw: Raw, nodes: list[Node], members: list[Member], choices: list[Node], choice: int) -> list[int]:
    """The tokens that a chain of choices leads to, each with its best path."""
    reached = [choice][:0]
    while choice >= 0:
        member, s, choice, _ = choices[choice]
        _, node, total, graph = members[member]
        step = raw.steps[s]
        own = raw.tokens[step["target"]]
        if own["total"] == np.inf:
            reached.append(I64(step["target"]))
        if total + raw.costs[s] < own["total"]:
            own["total"], own["graph"] = total + raw.costs[s], graph + step["graph"]
            own["node"] = _extend(nodes, node, I64(step["id"]))
    return reached


@kernel
def _words_after(
    raw: Raw, members: list[Member], first: int, choices: list[Node], last_choice: np.ndarray, cheapest: np.ndarray
) -> list[int]:
    """The words that can follow `members[first:]`. Each gets a chain of choices, and its best cost to the end."""
    words = [first][:0]
    for member in range(first, len(members)):
        token, _, total, _ = members[member]
        for s in range(raw.tokens[token]["first"], raw.tokens[token + 1]["first"]):
            word = I64(raw.steps[s]["word"])
            if word:
                if last_choice[word] < 0:
                    words.append(word)
                    cheapest[word] = np.inf
                choices.append((member, s, last_choice[word], 0))
                last_choice[word] = len(choices) - 1
                cheapest[word] = min(cheapest[word], total + raw.costs[s] + raw.tokens[raw.steps[s]["target"]]["ahead"])
    return words


@kernel
def look_ahead(raw: Raw) -> None:
    for s in range(len(raw.steps) - 1, -1, -1):
        own = raw.tokens[raw.steps[s]["source"]]
        own["ahead"] = min(own["ahead"], raw.costs[s] + raw.tokens[raw.steps[s]["target"]]["ahead"])


@kernel
def _settle(raw: Raw, members: list[Member], frontier: list[int], total: float, graph: float) -> None:
    """Store a new state's members, less the costs that go on the arc into it."""
    for token in frontier:
        own = raw.tokens[token]
        members.append((token, own["node"], own["total"] - total, own["graph"] - graph))


@kernel
def explore(raw: Raw, beam: float, budget: int, vocabulary: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Make the arcs of the best paths first, until the beam or the budget of list entries is used up.

    From each new state the best word is followed at once, so there is no dead end whenever it stops.
    Returns the arcs as runs of (source, target, word, end of its ids, total, graph), their ids with each arc's
    backwards, the lowest token of each state, and the beam that is complete.
    """
    zero = I64(0)
    nodes, members = [(zero, zero, zero, zero)], [(zero, zero, 0.0, 0.0)][:0]
    choices, tasks = nodes[:0], nodes[:0]  # a task is an arc to be made: (state, word, choice, excess)
    ids, queue, arcs = [zero][:0], [zero][:0], [0.0][:0]
    # What follows from the tokens just after a word is worked out once: (state, prefix node, total, graph).
    closures, closure_of, state_of = members[:0], {zero: zero}, {zero: zero}
    last_choice, cheapest = np.full(vocabulary + 2, -1), np.empty(vocabulary + 2)

    raw.tokens[0]["total"] = 0.0
    reached = [zero]
    frontier = _close(raw, nodes, reached)
    _settle(raw, members, frontier, 0.0, 0.0)
    prefixes, lowest, unexpanded, excess = [zero], [zero], zero, zero
    while True:
        for token in reached:
            raw.tokens[token]["total"] = np.inf
        words = _words_after(raw, members, unexpanded, choices, last_choice, cheapest)
        unexpanded, best, task = len(members), np.inf, -1
        for word in words:
            best = min(best, cheapest[word])
        for word in words:
            rank = excess + (cheapest[word] - best) * RANK_STEPS
            if rank <= beam * RANK_STEPS:
                tasks.append((len(prefixes) - 1, word, last_choice[word], I64(rank)))
                if task < 0 and cheapest[word] == best:
                    task = len(tasks) - 1
                else:
                    heapq.heappush(queue, I64(rank) << 32 | len(tasks) - 1)
            last_choice[word] = -1
        if task < 0:
            if not queue:
                break
            if len(nodes) + len(members) + len(choices) + len(ids) // 4 > budget:
                beam = (queue[0] >> 32) / RANK_STEPS
                break
            task = heapq.heappop(queue) & 0xFFFFFFFF

        source, word, choice, excess = tasks[task]
        reached = _take_word(raw, nodes, members, choices, choice)
        key, common, total, graph = _factor(raw, nodes, reached)
        if key not in closure_of:
            frontier = _close(raw, nodes, reached)
            state_key, prefix, state_total, state_graph = _factor(raw, nodes, frontier)
            if state_key not in state_of:
                state_of[state_key] = len(prefixes)
                prefixes.append(prefix)
                lowest.append(frontier[0])
                _settle(raw, members, frontier, state_total, state_graph)
            closure_of[key] = len(closures)
            closures.append((state_of[state_key], prefix, state_total - total, state_graph - graph))
        target, prefix, more_total, more_graph = closures[closure_of[key]]
        _spell(nodes, common, prefix, ids)
        _spell(nodes, prefixes[source], common, ids)
        for value in (
            float(source),
            float(target),
            float(word),
            float(len(ids)),
            total + more_total,
            graph + more_graph,
        ):
            arcs.append(value)
    return np.array(arcs), np.array(ids), np.array(lowest), beam
