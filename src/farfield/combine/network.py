"""Kernels of ROVER: the word transition network of a stretch of speech, and the vote in its slots.

The words of all systems lie in flat arrays. A network is (slots, systems): the index of each system's word in
each slot, or NULL. The costs and the order of ties are those that `sctk rover` shows.
"""

import numpy as np

from farfield.parallel import kernel

NULL = -1
SHARE, LARGEST, MEAN = 0, 1, 2
_PAIR, _SKIP, _INSERT = 0, 1, 2
_GAP, _SUBSTITUTION, _FILL_NULL, _SLIGHT = 3.0, 4.0, 1.0, 0.001


@kernel
def _token(tokens: np.ndarray, word: int) -> int:
    return NULL if word == NULL else tokens[word]


@kernel
def _gap_cost(word: int, times: np.ndarray, use_times: bool) -> np.float32:
    """For a word, or NULL, with nothing opposite."""
    if word == NULL:
        return np.float32(_SLIGHT)
    return np.float32(times[word, 1] - times[word, 0] if use_times else _GAP)


@kernel
def _pair_cost(old: int, new: int, tokens: np.ndarray, times: np.ndarray, use_times: bool) -> np.float32:
    if old == NULL:
        return np.float32(np.inf if use_times else _FILL_NULL)
    differs = tokens[old] != tokens[new]
    if use_times:
        return np.float32(abs(times[old, 0] - times[new, 0]) + abs(times[old, 1] - times[new, 1]) + _SLIGHT * differs)
    return np.float32(_SUBSTITUTION * differs)


@kernel
def _rivals(slot: np.ndarray, systems: int, tokens: np.ndarray, by_spelling: bool, rivals: np.ndarray) -> int:
    """Fill `rivals` with the distinct entries of a slot, and count them. Its first word comes before NULL."""
    opener = 0
    while slot[opener] == NULL:
        opener += 1
    rivals[0] = slot[opener]
    count = 1
    for system in range(systems):
        word, known = slot[system], False
        for k in range(count):
            if word == rivals[k] or (by_spelling and _token(tokens, word) == _token(tokens, rivals[k])):
                known = True
                break
        if not known:
            rivals[count] = word
            count += 1
    return count


@kernel
def _best_moves(
    network: np.ndarray, system: int, first: int, words: int, tokens: np.ndarray, times: np.ndarray, use_times: bool
) -> np.ndarray:
    """The last move of the cheapest alignment of each pair of prefixes, (slots + 1, words + 1)."""
    moves = np.empty((len(network) + 1, words + 1), np.int8)
    before, after = np.empty(words + 1, np.float32), np.empty(words + 1, np.float32)
    rivals = np.empty(system, np.int64)
    before[0] = 0
    for j in range(1, words + 1):
        before[j] = before[j - 1] + _gap_cost(first + j - 1, times, use_times)
        moves[0, j] = _INSERT
    for i in range(len(network)):
        for k in range(_rivals(network[i], system, tokens, not use_times, rivals)):
            skip = _gap_cost(rivals[k], times, use_times)
            cost, move = before[0] + skip, _SKIP
            for j in range(words + 1):
                if j:
                    cost, move = cost + _gap_cost(first + j - 1, times, use_times), _INSERT
                    if before[j] + skip < cost:
                        cost, move = before[j] + skip, _SKIP
                    paired = before[j - 1] + _pair_cost(rivals[k], first + j - 1, tokens, times, use_times)
                    if paired <= cost:
                        cost, move = paired, _PAIR
                if k == 0 or cost < after[j]:
                    after[j], moves[i + 1, j] = cost, move
        before, after = after, before
    return moves


@kernel
def _extended(network: np.ndarray, system: int, first: int, moves: np.ndarray) -> np.ndarray:
    """The network with one more system's words, traced back through `moves`."""
    i, j = moves.shape[0] - 1, moves.shape[1] - 1
    slot = i + j
    grown = np.empty((slot, network.shape[1]), np.int64)
    while i or j:
        move = moves[i, j]
        slot -= 1
        i -= move != _INSERT
        j -= move != _SKIP
        for earlier in range(system):
            grown[slot, earlier] = NULL if move == _INSERT else network[i, earlier]
        grown[slot, system] = NULL if move == _SKIP else first + j
    return grown[slot:]


@kernel
def build_network(
    firsts: np.ndarray, ends: np.ndarray, tokens: np.ndarray, times: np.ndarray, use_times: bool
) -> np.ndarray:
    """Align the words firsts[s]:ends[s] of each system s in turn. `times` is (words, 2): start and end."""
    network = np.empty((0, len(firsts)), np.int64)
    for system in range(len(firsts)):
        moves = _best_moves(network, system, firsts[system], ends[system] - firsts[system], tokens, times, use_times)
        network = _extended(network, system, firsts[system], moves)
    return network


@kernel
def elect(
    network: np.ndarray, tokens: np.ndarray, confidences: np.ndarray, rule: int, alpha: float, null_confidence: float
) -> np.ndarray:
    """The winner of each slot, (slots,): the earliest system's copy of the word, or NULL."""
    slots, systems = network.shape
    winners, rivals = np.empty(slots, np.int64), np.empty(systems, np.int64)
    for i in range(slots):
        best = -np.inf
        for k in range(_rivals(network[i], systems, tokens, True, rivals)):
            votes, summed, largest, total = 0, 0.0, 0.0, 0.0
            for word in network[i]:
                confidence = null_confidence if word == NULL else confidences[word]
                total += confidence
                if _token(tokens, word) == _token(tokens, rivals[k]):
                    votes, summed, largest = votes + 1, summed + confidence, max(largest, confidence)
            if rule == SHARE:
                support = summed / total if total > 0 else votes / systems
            else:
                support = largest if rule == LARGEST else summed / votes
            score = alpha * (votes / systems) + (1 - alpha) * support
            if score > best:
                best, winners[i] = score, rivals[k]
    return winners
