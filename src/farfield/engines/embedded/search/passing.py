"""The kernels of token passing (Young et al., 1989), with a link for every arc taken (Povey et al., 2012).

A token is a state of the graph at a frame, with the cost of the best path to it. The links into a token always
come before the links out of it, so one backward sweep prunes them. The inner loops store first and count
afterwards, because the processor cannot predict which paths survive. A large graph is far from the processor, so
they touch it once for each token, and ask for its parts some tokens ahead.

The beam applies to a token's outlook: its cost, plus `look_ahead` times its latest acoustic cost. Speech changes
slowly, so that foretells the next few frames (Nolden et al., 2011), and fewer tokens do for the same result.
The addition is bounded, so that no single frame can end a good path.
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lanes import LANES, highest, load, maximum, prefetch, splat
from farfield.engines.embedded.search.network import HAS_EPSILONS, NUMBER, Network
from farfield.parallel import inlined_kernel, kernel

LINK = np.dtype([("source", "<u4"), ("target", "<u4"), ("arc", "<u4"), ("cost", "<f4"), ("loglike", "<f4")])
FRONT, TOKENS, LINKS = range(3)
BEAM_SLACK = 0.5
MOST_AHEAD = 1 / 3
"""Looking ahead takes at most this share of the beam from a path."""
FETCH_AHEAD = 16
SLOTS_PER_TOKEN, USUAL_TOKENS = 4, 8192
"""The hash table of states begins with room for no more than these, and grows when it is full."""
NO_LINKS, NO_SLOTS = -1, -2
F32, U32, U64 = np.float32, np.uint32, np.uint64


class Trellis(NamedTuple):
    """There is never more than one token beyond the number of links, so the first four arrays have one size."""

    state: np.ndarray  # uint32, by token: the target of its arc, mark included
    cost: np.ndarray  # float32, by token, relative to the best token of the frame before
    spare: np.ndarray  # uint32, by token: working space
    links: np.ndarray  # LINK; `cost` is what the path through the link offers to its target
    slot: np.ndarray  # uint32, one for each state: the bits of the float32 outlook of each of the newest tokens
    counts: np.ndarray  # int64: the first token of the newest frame, the number of tokens, the number of links


class Beams(NamedTuple):
    beam: float
    min_active: int
    max_active: int
    acoustic_scale: float
    look_ahead: float = 0.0


class _Frame(NamedTuple):
    """The frame that is being built. Both arrays have the same power of two as their size."""

    slot: np.ndarray  # a hash table, whose entries have 1 + a token above its state. Those of earlier frames are void
    outlook: np.ndarray  # by token of the frame


@kernel
def _new_frame(tokens: int) -> _Frame:
    size = 1 << int(np.ceil(np.log2(tokens)))
    return _Frame(np.zeros(size, U64), np.zeros(size, F32))


@kernel
def _count_within(costs: np.ndarray, limit: np.float32) -> int:
    count = np.int32(0)
    for token in range(len(costs)):
        count = np.int32(count + (costs[token] <= limit))
    return int(count)


@kernel
def _limits(costs: np.ndarray, beams: Beams) -> tuple[int, np.float32, np.float32]:
    """The best token, the highest cost that goes on, and the beam that should give as many tokens next time."""
    best, lowest = 0, costs[0]
    for token in range(len(costs)):
        if costs[token] < lowest:
            best, lowest = token, costs[token]
    limit = F32(lowest + beams.beam)
    alive = _count_within(costs, limit)
    if beams.min_active <= alive <= beams.max_active:
        return best, limit, F32(beams.beam)
    wanted = min(max(alive, beams.min_active), beams.max_active)
    worst = costs.max() if alive < wanted else limit
    if len(costs) <= wanted:
        return best, worst, F32(np.inf)
    low, high = (lowest, limit) if alive > wanted else (limit, worst)
    for _ in range(32):
        middle = F32(0.5) * (low + high)
        alive = _count_within(costs, middle)
        low, high = (low, middle) if alive > wanted else (middle, high)
        if alive == wanted:
            break
    return best, low, F32(low - lowest + BEAM_SLACK)


@kernel
def _lowest_foreseen(loglikes: np.ndarray, beams: Beams) -> np.float32:
    """Log likelihoods below this one are no worse for the outlook than it is."""
    best, whole = splat(-np.inf), len(loglikes) - len(loglikes) % LANES
    for pdf in range(0, whole, LANES):
        best = maximum(load(loglikes, pdf), best)
    for pdf in range(whole, len(loglikes)):
        best = maximum(splat(loglikes[pdf]), best)
    return F32(highest(best) - MOST_AHEAD * beams.beam / max(beams.look_ahead * beams.acoustic_scale, 1e-6))


@kernel
def _emit(
    network: Network, trellis: Trellis, loglikes: np.ndarray, floor: np.float32, beams: Beams
) -> tuple[int, np.float32]:
    """Link the newest tokens to states. Returns the number of links, or -1 if they do not fit, and their limit."""
    states, arcs, pdf_of = network.states, network.arcs, network.pdf_of
    state, cost, alive, links = trellis.state, trellis.cost, trellis.spare, trellis.links
    front, tokens = trellis.counts[FRONT], trellis.counts[TOKENS]
    outlook = trellis.slot.view(F32)[: tokens - front]
    best, limit, beam = _limits(outlook, beams)
    base, scale, ahead = cost[front + best], F32(beams.acoustic_scale), F32(beams.look_ahead * beams.acoustic_scale)

    survivors = U64(0)
    for token in range(U64(front), U64(tokens)):
        alive[survivors] = token
        survivors += U64(outlook[token - U64(front)] <= limit)

    lowest, leader = F32(np.inf), state[front + best] & NUMBER
    for a in range(states[leader]["emitting"], states[leader + 1]["first"]):
        loglike = loglikes[pdf_of[arcs[a]["input"]]]
        lowest = min(lowest, arcs[a]["cost"] - scale * loglike - ahead * max(loglike, floor))
    limit, count, last = lowest + beam, U64(trellis.counts[LINKS]), survivors - U64(1)
    for i in range(survivors):
        prefetch(states, state[alive[min(i + U64(2 * FETCH_AHEAD), last)]] & NUMBER)
        soon = states[state[alive[min(i + U64(FETCH_AHEAD), last)]] & NUMBER]["emitting"]
        prefetch(arcs, soon)
        prefetch(arcs, soon + U32(2))
        source = alive[i]
        so_far, here = cost[source] - base, state[source] & NUMBER
        first, end = U64(states[here]["emitting"]), U64(states[here + U32(1)]["first"])
        if count + end - first + U64(2) > U64(len(links)):
            return NO_LINKS, limit
        for a in range(first, end):
            arc, link = arcs[a], links[count]
            loglike = loglikes[pdf_of[arc["input"]]]
            offer = so_far + (arc["cost"] - scale * loglike)
            link["source"], link["target"], link["arc"] = source, arc["target"], a
            link["cost"], link["loglike"] = offer, loglike
            offer -= ahead * (loglike if loglike > floor else floor)
            count += U64(offer < limit)
            limit = offer + beam if offer + beam < limit else limit
    return int(np.int64(count)), limit


@inlined_kernel
def _token_of(slot: np.ndarray, target: np.uint32, front: np.uint64, count: np.uint64) -> np.uint64:
    """The token of a state in the frame that begins at `front`. It is `count` if the state is new."""
    mask, key, oldest = U64(len(slot) - 1), U64(target), front + U64(1) << U64(32)
    place = (key * U64(0x9E3779B97F4A7C15) >> U64(32)) & mask
    while min(U64(slot[place] >= oldest), (slot[place] ^ key) & U64(0xFFFFFFFF)):  # one branch, which is rarely taken
        place = (place + U64(1)) & mask
    token = front + min((slot[place] >> U64(32)) - U64(1) - front, count - front)  # a void entry wraps around
    slot[place] = token + U64(1) << U64(32) | key
    return token


@kernel
def _recombine(
    trellis: Trellis, frame: _Frame, first: int, end: int, front: int, ahead: np.float32, floor: np.float32
) -> int:
    """Point these links at tokens in place of states, and return the new number of tokens."""
    state, cost, links, (slot, outlook), count = trellis.state, trellis.cost, trellis.links, frame, U64(front)
    for i in range(U64(first), U64(end)):
        link, cost[count], outlook[count - U64(front)] = links[i], np.inf, np.inf
        token, offer = _token_of(slot, link["target"], U64(front), count), link["cost"]
        count += U64(token == count)
        state[token], link["target"], cost[token] = link["target"], token, offer if offer < cost[token] else cost[token]
        offer, own = offer - ahead * (link["loglike"] if link["loglike"] > floor else floor), token - U64(front)
        outlook[own] = offer if offer < outlook[own] else outlook[own]
    return int(np.int64(count))


@kernel
def _follow_epsilons(
    network: Network, trellis: Trellis, frame: _Frame, front: int, tokens: int, links: int, limit: np.float32
) -> tuple[int, int]:
    """Expand the highest states first, so that each token has its final cost and is expanded once.

    Returns the numbers of tokens and links. The latter is negative if either do not fit.
    """
    states, arcs = network.states, network.arcs
    state, cost, following, (slot, outlook) = trellis.state, trellis.cost, trellis.spare, frame
    heads = np.zeros(network.max_height + 1, U32)  # lists of 1 + token, by height
    listed = front
    for height in range(network.max_height, 0, -1):
        marked, count = np.empty(tokens - listed + 1, U32), U64(0)
        for token in range(U64(listed), U64(tokens)):
            marked[count] = token
            count += U64(state[token] >= HAS_EPSILONS)
        for i in range(count):
            prefetch(states, state[marked[min(i + U64(FETCH_AHEAD), count - U64(1))]] & NUMBER)
            own = states[state[marked[i]] & NUMBER]
            prefetch(arcs, own["first"])
            following[marked[i]], heads[own["height"]] = heads[own["height"]], marked[i] + U32(1)
        listed = tokens
        while heads[height]:
            source = heads[height] - 1
            heads[height], own = following[source], states[state[source] & NUMBER]
            for a in range(own["first"], own["emitting"]):
                offer, foreseen = cost[source] + arcs[a]["cost"], outlook[source - front] + arcs[a]["cost"]
                if not foreseen < limit:
                    continue
                if links + 3 > len(trellis.links):
                    return tokens, NO_LINKS
                if tokens - front + 2 > len(slot):
                    return tokens, NO_SLOTS
                link, reached = trellis.links[links], _token_of(slot, arcs[a]["target"], U64(front), U64(tokens))
                if reached == U64(tokens):
                    state[tokens], cost[tokens], outlook[tokens - front] = arcs[a]["target"], offer, foreseen
                    tokens += 1
                cost[reached], links = min(cost[reached], offer), links + 1
                outlook[reached - U64(front)] = min(outlook[reached - U64(front)], foreseen)
                link["source"], link["target"], link["arc"] = source, reached, a
                link["cost"], link["loglike"] = offer, 0
    return tokens, links


@kernel
def advance(network: Network, trellis: Trellis, loglikes: np.ndarray, beams: Beams) -> int:
    """Take in frames (T, pdfs) until the trellis is full, and return how many. An empty trellis is started first."""
    counts, done, ahead = trellis.counts, 0, F32(beams.look_ahead * beams.acoustic_scale)
    frame = _new_frame(SLOTS_PER_TOKEN * min(beams.max_active, len(network.finals), USUAL_TOKENS))
    while done < len(loglikes):
        front = counts[TOKENS]
        if front == 0:
            start = U32(network.start | (HAS_EPSILONS if network.states[network.start]["height"] else 0))
            trellis.state[_token_of(frame.slot, start, U64(0), U64(0))], trellis.cost[0] = start, 0
            tokens, links, limit = front + 1, counts[LINKS], F32(np.inf)
        elif counts[FRONT] == front:
            return len(loglikes)  # every path has died
        else:
            floor = _lowest_foreseen(loglikes[done], beams)
            links, limit = _emit(network, trellis, loglikes[done], floor, beams)
            if links == NO_LINKS:
                break
            while len(frame.slot) <= links - counts[LINKS]:
                frame = _new_frame(2 * len(frame.slot))
            tokens = _recombine(trellis, frame, counts[LINKS], links, front, ahead, floor)
        tokens, links = _follow_epsilons(network, trellis, frame, front, tokens, links, limit)
        if links == NO_LINKS:
            break
        if links == NO_SLOTS:  # the frame is done again
            frame = _new_frame(2 * len(frame.slot))
            continue
        outlook = trellis.slot.view(F32)
        for token in range(U64(tokens - front)):
            outlook[token] = frame.outlook[token]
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
