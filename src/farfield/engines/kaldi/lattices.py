"""Lattice operations by Kaldi's programs, each thread on its share of the utterances.

The shares hold only usable lattices, since Kaldi's programs abort on some of the others, or when none is left.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.kaldi.pipeline import Command, KaldiError, flags
from farfield.engines.kaldi.workspace import Workspace
from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, LatticeFacet, LatticeSystem, Ranked, TimedWord
from farfield.engines.usable_lattices import LatticeIndex, boostable_lattices, usable_lattices
from farfield.formats.kaldi.archive import Alignments, read_archive, read_integer_vectors
from farfield.formats.kaldi.fst import write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice import Lattice, joined
from farfield.formats.kaldi.lattice_io import index_lattices, write_lattices
from farfield.formats.kaldi.posterior import Posterior, read_posteriors
from farfield.formats.kaldi.stream import BINARY, Reader, write_object
from farfield.formats.kaldi.transitions import Transitions

Value = TypeVar("Value")
_PIPE, _NOWHERE = "ark:-", "ark:/dev/null"
_BACKOFF_LABEL = 2**31 - 2  # no word has this id
_LEAST_BEAM = 1e-3  # lattice-prune refuses a beam of 0


class _Share(NamedTuple):
    keys: list[str]
    archive: str


def _merged(tables: Iterable[Mapping[str, Value]]) -> dict[str, Value]:
    return {key: value for table in tables for key, value in table.items()}


def _read_reals(path: Path) -> dict[str, float]:
    def parse(reader: Reader) -> float:
        reader.skip(BINARY)
        return reader.real()

    return dict(read_archive(path, parse, "real numbers"))


def _weighted(archive: str, weights: Weights, sink: str = _PIPE) -> list[Command]:
    return [
        ["lattice-scale", *flags(inv_acoustic_scale=weights.lm_weight), f"ark:{archive}", _PIPE],
        ["lattice-add-penalty", *flags(word_ins_penalty=weights.insertion_penalty), _PIPE, sink],
    ]


def _padded(lattice: Lattice, frames: int) -> Lattice:
    """Kaldi's MBR wants paths of one length, so shorter ones end with a stretch of no word."""
    end = lattice.num_states - 1
    return joined([lattice, Lattice.of_link(end, end + 1, [1] * (frames - lattice.num_frames))])


class Facet(LatticeFacet):
    def __init__(self, workspace: Workspace) -> None:
        self._space = workspace

    def _archive(self, entries: Iterable[tuple[str, Lattice]]) -> _Share:
        name = self._space.put("lat", lambda path: write_lattices(path, entries))
        return _Share(list(index_lattices(self._space.folder / name)), name)

    def _on_shares(
        self, function: Callable[[_Share], Value], paths: Sequence[Path], entries: Iterator[tuple[str, Lattice]]
    ) -> list[Value]:
        """Split `entries`, which come from `paths`. The programs start on each share as soon as it is written."""
        size = math.ceil(sum(len(index_lattices(path)) for path in paths) / self._space.threads)

        def run(share: _Share) -> Value:
            result = function(share)
            self._space.remove(share.archive)
            return result

        shares = (
            self._archive(itertools.chain([first], itertools.islice(entries, max(0, size - 1)))) for first in entries
        )
        return self._space.each(run, shares)

    def _model(self, transitions: Transitions) -> str:
        return self._space.put("mdl", lambda path: write_object(path, transitions.emit))

    def _best(self, archive: str, weights: Weights, alignments: bool = False) -> dict[str, np.ndarray]:
        name = self._space.name("int")
        sinks = [_NOWHERE, f"ark:{name}"] if alignments else [f"ark:{name}"]
        self._space.run(*_weighted(archive, weights), ["lattice-best-path", _PIPE, *sinks])
        return self._space.take(name, read_integer_vectors)

    def best_words(self, lattices: Sequence[Path], grid: Sequence[Weights]) -> list[dict[str, tuple[int, ...]]]:
        def sweep(share: _Share) -> list[dict[str, tuple[int, ...]]]:
            tables = (self._best(share.archive, weights) for weights in grid)
            return [{key: tuple(words.tolist()) for key, words in table.items()} for table in tables]

        found = self._on_shares(sweep, lattices, usable_lattices(lattices))
        return [_merged(tables[point] for tables in found) for point in range(len(grid))]

    def best_alignments(self, lattices: Sequence[Path], weights: Weights) -> Alignments:
        def best(share: _Share) -> Alignments:
            return self._best(share.archive, weights, alignments=True)

        return _merged(self._on_shares(best, lattices, usable_lattices(lattices)))

    def nbest(self, lattices: Sequence[Path], weights: Weights, count: int) -> dict[str, list[Ranked]]:
        def rank(share: _Share) -> dict[str, list[Ranked]]:
            names = [self._space.name(suffix) for suffix in ("int", "graph", "acoustic")]
            self._space.run(
                *_weighted(share.archive, weights),
                ["lattice-to-nbest", *flags(n=count), _PIPE, _PIPE],
                ["nbest-to-linear", _PIPE, _NOWHERE, *(f"ark:{name}" for name in names)],
            )
            graph, acoustic = (self._space.take(name, _read_reals) for name in names[1:])
            lists: dict[str, list[Ranked]] = {key: [] for key in share.keys}
            for path, words in self._space.take(names[0], read_integer_vectors).items():
                lists[path.rpartition("-")[0]].append(Ranked(tuple(words.tolist()), graph[path] + acoustic[path]))
            return {key: sorted(paths, key=lambda path: path.cost) for key, paths in lists.items()}

        return _merged(self._on_shares(rank, lattices, usable_lattices(lattices)))

    def posteriors(
        self, lattices: Sequence[Path], acoustic_scale: float, boost: Boost | None = None, beam: float | None = None
    ) -> tuple[dict[str, Posterior], dict[str, float]]:
        space, scale = self._space, flags(acoustic_scale=acoustic_scale)
        models = [self._model(boost.transitions)] if boost else []

        def sum_up(share: _Share) -> tuple[dict[str, Posterior], dict[str, float]]:
            source, posteriors, totals = f"ark:{share.archive}", space.name("post"), space.name("total")
            references = [space.alignments(boost.references, share.keys)] if boost else []
            commands: list[Command] = []
            if beam is not None and math.isfinite(beam):
                commands.append(["lattice-prune", *scale, *flags(beam=max(beam, _LEAST_BEAM)), source, _PIPE])
                source = _PIPE
            if boost and boost.factor:
                options = flags(b=boost.factor, silence_phones=":".join(map(str, boost.silence_phones)))
                commands.append(["lattice-boost-ali", *options, *models, source, f"ark,o:{references[0]}", _PIPE])
                source = _PIPE
            space.run(*commands, ["lattice-to-post", *scale, source, f"ark:{posteriors}", f"ark:{totals}"])
            space.remove(*references)
            return space.take(posteriors, lambda path: dict(read_posteriors(path))), space.take(totals, _read_reals)

        found = self._on_shares(sum_up, lattices, boostable_lattices(lattices, boost))
        space.remove(*models)
        return _merged(pair[0] for pair in found), _merged(pair[1] for pair in found)

    def _align_words(self, archive: str, system: LatticeSystem, lang: Lang) -> str:
        """The name of an archive of the lattices, weighted and word-aligned."""
        space = self._space
        model, aligned = self._model(system.transitions), space.name("lat")
        places = space.text(f"{phone} {place}" for phone, place in lang.word_boundaries.items())
        try:
            space.run(
                *_weighted(archive, system.weights), ["lattice-align-words", places, model, _PIPE, f"ark:{aligned}"]
            )
        except KaldiError as error:
            # It fails if half of the lattices end inside a word, although it has written them all.
            if not re.search(r"Successfully aligned \d+ lattices", error.messages):
                raise
        space.remove(model, places)
        return aligned

    def _timed(
        self, keys: list[str], commands: list[Command], tables: list[str], mbr: bool
    ) -> dict[str, list[TimedWord]]:
        name, options = self._space.name("ctm"), flags(decode_mbr=mbr, frame_shift=1, confidence_digits=5)
        self._space.run(*commands, ["lattice-to-ctm-conf", *options, *tables, name])
        found: dict[str, list[TimedWord]] = {key: [] for key in keys}
        for line in self._space.take(name, Path.read_bytes).splitlines():
            key, _, start, length, word, confidence = line.split()
            timed = TimedWord(int(word), float(start), float(start) + float(length), min(1.0, float(confidence)))
            found[key.decode()].append(timed)
        return found

    def timed_words(
        self, system: LatticeSystem, lang: Lang, mbr: bool, start: Mapping[str, Sequence[int]] | None = None
    ) -> dict[str, list[TimedWord]]:
        def time(share: _Share) -> dict[str, list[TimedWord]]:
            # Left to itself, lattice-to-ctm-conf settles ties differently from lattice-best-path.
            words = {key: np.array(start[key], np.int32) for key in share.keys if start and key in start}
            if len(words) < len(share.keys):
                words = self._best(share.archive, system.weights) | words
            names = self._align_words(share.archive, system, lang), self._space.alignments(words, share.keys)
            found = self._timed(share.keys, [], [f"ark:{name}" for name in names], mbr)
            self._space.remove(*names)
            return found

        return _merged(self._on_shares(time, system.lattices, usable_lattices(system.lattices, system.transitions)))

    def _combine_share(self, keys: list[str], indexes: list[LatticeIndex]) -> dict[str, list[TimedWord]]:
        """Every index has every key."""

        def entries(index: LatticeIndex) -> Iterator[tuple[str, Lattice]]:
            return ((key, lattice) for key in keys if (lattice := index.get(key)))

        frames = dict.fromkeys(keys, 0)
        for key, lattice in itertools.chain.from_iterable(map(entries, indexes)):
            frames[key] = max(frames[key], lattice.num_frames)
        padded = (((key, _padded(lattice, frames[key])) for key, lattice in entries(index)) for index in indexes)
        names = [self._archive(lattices).archive for lattices in padded]
        sources = [f"ark,o:{name}" for name in names]
        if len(sources) == 1:
            found = self._timed(keys, [], sources, mbr=True)
        else:
            found = self._timed(keys, [["lattice-combine", *sources, _PIPE]], [_PIPE], mbr=True)
        self._space.remove(*names)
        return found

    def combine(self, systems: Sequence[LatticeSystem], lang: Lang) -> dict[str, list[TimedWord]]:
        space = self._space

        def aligned(system: LatticeSystem) -> list[str]:
            entries = usable_lattices(system.lattices, system.transitions)
            return self._on_shares(
                lambda share: self._align_words(share.archive, system, lang), system.lattices, entries
            )

        archives = [aligned(system) for system in systems]
        indexes = [
            LatticeIndex([space.folder / name for name in names], system.transitions)
            for names, system in zip(archives, systems, strict=True)
        ]
        # lattice-combine drops what its first system lacks, so utterances are grouped by the systems that have them.
        keys = dict.fromkeys(key for index in indexes for key in index.places)
        groups: dict[tuple[LatticeIndex, ...], list[str]] = {}
        for key in keys:
            groups.setdefault(tuple(index for index in indexes if key in index.places), []).append(key)
        jobs = [
            (group[thread :: space.threads], list(holders))
            for holders, group in groups.items()
            for thread in range(min(space.threads, len(group)))
        ]
        found = _merged(space.each(lambda job: self._combine_share(*job), jobs))
        space.remove(*itertools.chain.from_iterable(archives))
        return {key: found[key] for key in keys}

    def _grammar(self, path: Path, backoff_label: int) -> str:
        return self._space.put("fst", lambda out: write_fst(out, read_backoff_grammar(path).as_fst(backoff_label)))

    def replace_grammar(self, lattices: Sequence[Path], old: Path, new: Path, out: Path) -> None:
        """The new grammar backs off exactly. The old one's cheapest route is taken out, as the decoder put it in."""
        space = self._space
        removed, added = self._grammar(old, 0), self._grammar(new, _BACKOFF_LABEL)

        def rescore(share: _Share) -> str:
            name = space.name("lat")
            try:
                space.run(
                    ["lattice-compose", *flags(phi_label=_BACKOFF_LABEL), f"ark:{share.archive}", added, _PIPE],
                    ["lattice-lmrescore", *flags(lm_scale=-1), _PIPE, removed, f"ark:{name}"],
                )
            except KaldiError as error:
                # Both fail if the grammars accept no path of any lattice.
                if "Done 0 lattices" not in error.messages:
                    raise
            return name

        space.join(self._on_shares(rescore, lattices, usable_lattices(lattices)), out)
        space.remove(removed, added)
