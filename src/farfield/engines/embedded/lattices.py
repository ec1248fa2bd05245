"""Lattice operations, threaded over utterances."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.embedded.lattice import grammar, paths
from farfield.engines.embedded.lattice.frames import boosted_costs, frame_posterior
from farfield.engines.embedded.lattice.sums import pruned
from farfield.engines.embedded.lattice.timing import WordTimer, combined_words
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, LatticeFacet, LatticeSystem, Ranked, TimedWord
from farfield.engines.usable_lattices import LatticeIndex, boostable_lattices, usable_lattices
from farfield.errors import InputError
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import write_lattices
from farfield.formats.kaldi.posterior import Posterior

Result = TypeVar("Result")


class Facet(LatticeFacet):
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def _each(
        self, function: Callable[[str, Lattice], Result], entries: Iterable[tuple[str, Lattice]]
    ) -> Iterator[tuple[str, Result]]:
        def named(entry: tuple[str, Lattice]) -> tuple[str, Result]:
            try:
                return entry[0], function(*entry)
            except InputError as error:
                raise InputError(f"{entry[0]}: {error}") from error

        return self._workspace.each(named, entries)

    def best_words(self, lattices: Sequence[Path], grid: Sequence[Weights]) -> list[dict[str, tuple[int, ...]]]:
        def sweep(_: str, lattice: Lattice) -> list[tuple[int, ...]]:
            return [paths.best_words(lattice, weights) for weights in grid]

        found = dict(self._each(sweep, usable_lattices(lattices)))
        return [{key: words[point] for key, words in found.items()} for point in range(len(grid))]

    def best_alignments(self, lattices: Sequence[Path], weights: Weights) -> Alignments:
        return dict(self._each(lambda _, lattice: paths.best_alignment(lattice, weights), usable_lattices(lattices)))

    def nbest(self, lattices: Sequence[Path], weights: Weights, count: int) -> dict[str, list[Ranked]]:
        return dict(self._each(lambda _, lattice: paths.nbest(lattice, weights, count), usable_lattices(lattices)))

    def posteriors(
        self, lattices: Sequence[Path], acoustic_scale: float, boost: Boost | None = None, beam: float | None = None
    ) -> tuple[dict[str, Posterior], dict[str, float]]:
        weights = Weights(1 / acoustic_scale)

        def posterior(key: str, lattice: Lattice) -> tuple[Posterior, float]:
            if beam is not None:
                lattice = pruned(lattice, paths.arc_costs(lattice, weights), beam)
            return frame_posterior(lattice, boosted_costs(key, lattice, paths.arc_costs(lattice, weights), boost))

        found = dict(self._each(posterior, boostable_lattices(lattices, boost)))
        return {key: pair[0] for key, pair in found.items()}, {key: pair[1] for key, pair in found.items()}

    def timed_words(
        self, system: LatticeSystem, lang: Lang, mbr: bool, start: Mapping[str, Sequence[int]] | None = None
    ) -> dict[str, list[TimedWord]]:
        timer, given = WordTimer(system.weights, system.transitions, lang), start or {}
        entries = usable_lattices(system.lattices, system.transitions)
        return dict(self._each(lambda key, lattice: timer.timed_words(lattice, mbr, given.get(key)), entries))

    def combine(self, systems: Sequence[LatticeSystem], lang: Lang) -> dict[str, list[TimedWord]]:
        indexes = [LatticeIndex(system.lattices, system.transitions) for system in systems]
        timers = [WordTimer(system.weights, system.transitions, lang) for system in systems]

        def decode(key: str) -> list[TimedWord] | None:
            pairs = zip(timers, indexes, strict=True)
            members = [timer.normalised(lattice) for timer, index in pairs if (lattice := index.get(key))]
            return combined_words(members) if members else None

        keys = list(dict.fromkeys(key for index in indexes for key in index.places))
        found = zip(keys, self._workspace.each(decode, keys), strict=True)
        return {key: words for key, words in found if words is not None}

    def replace_grammar(self, lattices: Sequence[Path], old: Path, new: Path, out: Path) -> None:
        grammars = read_backoff_grammar(old), read_backoff_grammar(new)
        rescored = self._each(lambda _, lattice: grammar.replace_grammar(lattice, *grammars), usable_lattices(lattices))
        write_lattices(out, ((key, lattice) for key, lattice in rescored if lattice.num_arcs))
