"""From a CTC model's posteriors to a word lattice, through a vocabulary and its n-gram LM."""

from collections.abc import Iterable, Mapping

import numpy as np

from farfield.engines.backoff import BackoffGrammar
from farfield.engines.embedded.lattice.paths import arc_costs
from farfield.engines.embedded.lattice.sums import pruned
from farfield.engines.options import Weights
from farfield.formats.kaldi.lattice import Lattice, offsets_of
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.pretrained import ctc_passing as passing
from farfield.pretrained.ctc_passing import FRAME, JUNCTIONS, LINK, LINKS, TOKEN, Rules, Space
from farfield.pretrained.ctc_units import Units, greedy_path
from farfield.pretrained.prefix_tree import Entry, PrefixTree, build_tree, joined_trees
from farfield.pretrained.settings import CtcSearch

_INITIAL_ROOM = 1 << 16
_WORST_STEP = 1000.0


class LexiconSearch:
    """`words` is the grammar's symbol table. Words that only the model knows get the numbers after it."""

    def __init__(self, units: Units, words: Mapping[int, str], grammar: BackoffGrammar, settings: CtcSearch) -> None:
        self._units, self._grammar, self._settings = units, grammar, settings
        self.first_unknown, self.words = max(words) + 1, dict(words)
        self._ending = (units.delimiter,) if units.delimiter >= 0 else ()
        spellings = {word: units.spellings(words[word]) for word in np.unique(grammar.word).tolist()}
        self.unspelled = sorted(words[word] for word, own in spellings.items() if not own)
        self.known = {words[word] for word, own in spellings.items() if own}
        self._spelled = {units.text_of(own) for found in spellings.values() for own in found}
        costs = _costs_without_history(grammar)
        self._tree = build_tree(
            Entry(word, own + self._ending, costs[word]) for word, found in spellings.items() for own in found
        )
        self._unknown: dict[str, int] = {}

    def add_unknown_words(self, utterances: Iterable[np.ndarray]) -> None:
        """Number the words of these log posteriors that the vocabulary lacks. Call this before `lattice`."""
        heard = {self._units.text_of(word.units) for own in utterances for word in greedy_path(own, self._units)}
        for text in sorted(heard - self._spelled - self._unknown.keys() - {""}):
            number = self._unknown[text] = self.first_unknown + len(self._unknown)
            self.words[number] = text

    def lattice(self, log_posteriors: np.ndarray) -> Lattice:
        """Each word is an arc over the frames of its letters, between arcs without a word. Ids only count frames."""
        units, settings = self._units, self._settings
        heard = {
            word.units: self._unknown.get(units.text_of(word.units)) for word in greedy_path(log_posteriors, units)
        }
        own = (Entry(word, spelled + self._ending, settings.unknown_cost) for spelled, word in heard.items() if word)
        tree = joined_trees(self._tree, build_tree(own))
        closing = np.full((1, log_posteriors.shape[1]), _WORST_STEP)  # one more frame, in which the last word can end
        closing[0, [units.blank, *self._ending]] = 0
        costs = np.concatenate([np.minimum(-log_posteriors, _WORST_STEP), closing])
        beam, lattice = settings.beam, Lattice.empty()
        while not lattice.num_arcs and beam < 20 * settings.beam:  # every token may have been within a word at the end
            lattice, beam = self._lattice_of(*self._search(costs, tree, beam), len(log_posteriors)), 2 * beam
        if not lattice.num_arcs:
            return lattice
        return pruned(lattice, arc_costs(lattice, Weights(1.0)), settings.lattice_beam)

    def _search(self, costs: np.ndarray, tree: PrefixTree, beam: float) -> tuple[Space, np.ndarray]:
        units, settings = self._units, self._settings
        marks = units.blank, units.delimiter, len(self._tree.unit) + 1, self.first_unknown
        rules = Rules(*marks, float(settings.unknown_cost), float(beam), settings.max_active)
        alive, space = np.zeros(1, TOKEN), _with_room(_INITIAL_ROOM, None)
        alive["state"], alive["unit"] = self._grammar.start, units.blank
        while True:
            alive = passing.advance(space, alive, costs, tree, self._grammar, rules)
            if space.counts[FRAME] == len(costs):
                return space, alive
            space = _with_room(2 * len(space.links), space)

    def _lattice_of(self, space: Space, alive: np.ndarray, frames: int) -> Lattice:
        links, junctions = space.links[: space.counts[LINKS]], int(space.counts[JUNCTIONS])
        times, last = np.minimum(space.frames[:junctions], frames), alive[alive["node"] <= 0]
        last = last[np.unique(last["junction"], return_index=True)[1]]
        finals = np.array([passing.final_cost(self._grammar, state) for state in last["state"].tolist()])
        last, finals = last[np.isfinite(finals)], finals[np.isfinite(finals)]
        begins = junctions + 2 * np.arange(len(links))
        ends, end, none = begins + 1, junctions + 2 * len(links), np.zeros(len(links))
        first, beyond = np.minimum(links["first"], frames), np.minimum(links["end"], frames)
        groups = [  # source, target, word, graph cost, acoustic cost, frames
            (links["source"], begins, none, none, none, first - times[links["source"]]),
            (begins, ends, links["word"], links["graph"], links["acoustic"], beyond - first),
            (ends, links["target"], none, none, none, times[links["target"]] - beyond),
            (
                last["junction"],
                np.full(len(last), end),
                np.zeros(len(last)),
                finals,
                last["acoustic"],
                frames - times[last["junction"]],
            ),
        ]
        kinds = np.int32, np.int32, np.int32, np.float32, np.float32, np.int32
        *columns, lengths = (np.concatenate(parts).astype(kind) for *parts, kind in zip(*groups, kinds, strict=True))
        source, target, word, graph, acoustic = columns
        ids = np.broadcast_to(np.int32(1), int(lengths.sum()))
        return sorted_lattice(Lattice(source, target, word, graph, acoustic, offsets_of(lengths), ids), 0, end)


def _with_room(room: int, old: Space | None) -> Space:
    links, frames, counts = np.empty(room, LINK), np.zeros(room + 1, np.int32), np.array([0, 0, 1, 0])
    if old:
        links[: len(old.links)], frames[: len(old.frames)], counts = old.links, old.frames, old.counts
    tokens, slots, places = np.empty(room, TOKEN), np.zeros(2 * room, np.int32), np.empty(room, np.int32)
    return Space(tokens, slots, places, links, frames, counts, np.zeros(1))


def _costs_without_history(grammar: BackoffGrammar) -> np.ndarray:
    """By word, its highest cost in a state that does not back off. In an n-gram model, that is its unigram's."""
    costs = np.zeros(int(grammar.word.max(initial=0)) + 1)
    lowest = np.repeat(grammar.fallback < 0, np.diff(grammar.first))
    np.maximum.at(costs, grammar.word[lowest], grammar.cost[lowest])
    return costs
