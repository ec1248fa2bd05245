"""The kernels of token passing (Young et al., 1989), with a link for every arc taken (Povey et al., 2012).

A token is a state of the graph at a frame, with the cost of the best path to it. The links into a token always
come before the links out of it, so one backward sweep prunes them. The inner loops store first and count
afterwards, because the processor cannot predict which paths survive.
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.search.network import Network
from farfield.parallel import kernel

LINK = np.dtype([("source", "<u4"), ("target", "<u4"), ("arc", "<u4"), ("cost", "<f4"), ("loglike", "<f4")])
FRONT, TOKENS, LINKS = range(3)
BEAM_SLACK = 0.5
F32, U32, U64 = np.float32, np.uint32, np.uint64


class Trellis(NamedTuple):
    """There is never more than one token beyond the number of links, so all arrays but the last two have one size."""

    state: np.ndarray  # uint32, by token
    cost: np.ndarray  # float32, by token, relative to the best token of the frame before
    spare: np.ndarray  # uint32, by token: working space
    links: np.ndarray  # LINK; `cost` is what the path through the link offers to its target
    slot: np.ndarray  # uint32, by state: 1 + its token in the frame being built, else 0
    counts: np.ndarray  # int64: the first token of the newest frame, the number of tokens, the number of links


class Beams(NamedTuple):
    beam: float
    min_active: int
    max_active: int
    acoustic_scale: float


@kernel
def _count_within(costs: np.ndarray, limit: np.float32) -> int:
    count = np.int32(0)
    for token in range(len(costs)):
        count = np.int32(count + (costs[token] <= limit))
    return int(count)


@kernel
def _limits(costs: np.ndarray, beams: Beams) -> tuple[int, np.float32, np.float32]:
    """The best token, the highest cost that goes on, and the beam that should give as many tokens next time."""
    best, lowest, highest = 0, costs[0], costs[0]
    for token in range(len(costs)):
        highest = max(highest, costs[token])
        if costs[token] < lowest:
            best, lowest = token, costs[token]
    limit = F32(lowest + beams.beam)
    alive = _count_within(costs, limit)
    if beams.min_active <= alive <= beams.max_active:
        return best, limit, F32(beams.beam)
    wanted = min(max(alive, beams.min_active), beams.max_active)
    if len(costs) <= wanted:
        return best, highest, F32(np.inf)
    low, high = (lowest, limit) if alive > wanted else (limit, highest)
    for _ in range(32):
        middle = F32(0.5) * (low + high)
        alive = _count_within(costs, middle)
        low, high = (low, middle) if alive > wanted else (middle, high)
        if alive == wanted:
            break
    return best, low, F32(low - lowest + BEAM_SLACK)


@kernel
def _emit(network: Network, trellis: Trellis, loglikes: np.ndarray, beams: Beams) -> tuple[int, np.float32]:
    """Link the newest tokens to states. Returns the number of links, or -1 if they do not fit, and their limit."""
    states, arcs, pdf_of = network.states, network.arcs, network.pdf_of
    state, cost, alive, links = trellis.state, trellis.cost, trellis.spare, trellis.links
    front, tokens = trellis.counts[FRONT], trellis.counts[TOKENS]
    best, limit, beam = _limits(cost[front:tokens], beams)
    base, scale = cost[front + best], F32(beams.acoustic_scale)

    survivors = U64(0)
    for token in range(U64(front), U64(tokens)):
        alive[survivors] = token
        survivors += U64(cost[token] <= limit)

    lowest = F32(np.inf)
    for a in range(states[state[front + best]]["emitting"], states[state[front + best] + 1]["first"]):
        lowest = min(lowest, arcs[a]["cost"] - scale * loglikes[pdf_of[arcs[a]["input"]]])
    limit, count = lowest + beam, U64(trellis.counts[LINKS])
    for i in range(survivors):
        source = alive[i]
        so_far = cost[source] - base
        first, end = U64(states[state[source]]["emitting"]), U64(states[state[source] + U32(1)]["first"])
        if count + end - first + U64(2) > U64(len(links)):
            return -1, limit
        for a in range(first, end):
            arc, link = arcs[a], links[count]
            loglike = loglikes[pdf_of[arc["input"]]]
            offer = so_far + (arc["cost"] - scale * loglike)
            link["source"], link["target"], link["arc"] = source, arc["target"], a
            link["cost"], link["loglike"] = offer, loglike
            count += U64(offer < limit)
            limit = offer + beam if offer + beam < limit else limit
    return int(np.int64(count)), limit


@kernel
def _recombine(trellis: Trellis, first: int, end: int, tokens: int) -> int:
    """Point these links at tokens in place of states, and return the new number of tokens."""
    state, cost, slot = trellis.state, trellis.cost, trellis.slot
    count = U32(tokens)
    for i in range(U64(first), U64(end)):
        link = trellis.links[i]
        target, known = link["target"], slot[link["target"]]
        cost[count] = np.inf
        token = min(U32(known - U32(1)), count)  # an empty slot wraps around, and so takes the next token
        count = U32(count + U32(known == 0))
        slot[target], state[token], link["target"] = token + U32(1), target, token
        cost[token] = link["cost"] if link["cost"] < cost[token] else cost[token]
    return int(np.int64(count))


@kernel
def _follow_epsilons(
    network: Network, trellis: Trellis, front: int, tokens: int, links: int, limit: np.float32
) -> tuple[int, int]:
    """Expand the highest states first, so that each token has its final cost and is expanded once.

    Returns the numbers of tokens and links, the latter -1 if they do not fit.
    """
    states, arcs = network.states, network.arcs
    state, cost, slot, following = trellis.state, trellis.cost, trellis.slot, trellis.spare
    heads = np.zeros(network.max_height + 1, U32)  # lists of 1 + token, by height
    listed = front
    for height in range(network.max_height, 0, -1):
        for token in range(U64(listed), U64(tokens)):
            own = states[state[token]]["height"]
            if own:
                following[token], heads[own] = heads[own], token + U64(1)
        listed = tokens
        while heads[height]:
            source = heads[height] - 1
            heads[height] = following[source]
            for a in range(states[state[source]]["first"], states[state[source]]["emitting"]):
                offer, target = cost[source] + arcs[a]["cost"], arcs[a]["target"]
                if not offer < limit:
                    continue
                if links + 3 > len(trellis.links):
                    return tokens, -1
                if not slot[target]:
                    slot[target], state[tokens], cost[tokens] = tokens + 1, target, offer
                    tokens += 1
                link, reached = trellis.links[links], slot[target] - 1
                cost[reached] = min(cost[reached], offer)
                link["source"], link["target"], link["arc"] = source, reached, a
                link["cost"], link["loglike"] = offer, 0
                links += 1
    return tokens, links


@kernel
def advance(network: Network, trellis: Trellis, loglikes: np.ndarray, beams: Beams) -> int:
    """Take in frames (T, pdfs) until the trellis is full, and return how many. An empty trellis is started first."""
    counts, done = trellis.counts, 0
    while done < len(loglikes):
        front = counts[TOKENS]
        if front == 0:
            trellis.state[0], trellis.cost[0], trellis.slot[network.start] = network.start, 0, 1
            tokens, links, limit = front + 1, counts[LINKS], F32(np.inf)
        elif counts[FRONT] == front:
            return len(loglikes)  # every path has died
        else:
            links, limit = _emit(network, trellis, loglikes[done], beams)
            if links < 0:
                break
            tokens = _recombine(trellis, counts[LINKS], links, front)
        tokens, links = _follow_epsilons(network, trellis, front, tokens, links, limit)
        for token in range(U64(front), U64(tokens)):
            trellis.slot[trellis.state[token]] = 0
        if links < 0:
            break
        counts[FRONT], counts[TOKENS], counts[LINKS] = front, tokens, links
        done += front > 0
    return done


@kernel
def prune(trellis: Trellis, excess: np.ndarray, beam: np.float32) -> None:
    """Drop all that lies only on paths which cost more than `beam` above the best.

    `excess` (tokens,) says how much it costs to stop at a token, and is infinite for all but the newest.
    """
    state, cost, renamed, links, counts = trellis.state, trellis.cost, trellis.spare, trellis.links, trellis.counts
    kept = counts[LINKS]
    for i in range(counts[LINKS] - 1, -1, -1):
        link = links[U64(i)]
        through = excess[link["target"]] + (link["cost"] - cost[link["target"]])
        if through <= beam:
            excess[link["source"]] = min(excess[link["source"]], through)
            kept -= 1
            links[kept] = link
    tokens = front = 0
    for token in range(counts[TOKENS]):
        if excess[token] <= beam:
            renamed[token], state[tokens], cost[tokens] = tokens, state[token], cost[token]
            tokens += 1
            front += token < counts[FRONT]
    for i in range(counts[LINKS] - kept):
        links[i] = links[kept + i]
        links[i]["source"], links[i]["target"] = renamed[links[i]["source"]], renamed[links[i]["target"]]
    counts[FRONT], counts[TOKENS], counts[LINKS] = front, tokens, counts[LINKS] - kept
