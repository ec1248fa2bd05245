"""Each lattice operation on the embedded engine beside Kaldi's programs, in CPU time on one thread."""

import argparse
import io
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from farfield.engines.engine import Engine
from farfield.engines.kaldi.programs import missing_programs
from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, LatticeFacet, LatticeSystem
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice_io import read_lattices
from farfield.formats.kaldi.transitions import read_transitions


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lattices", type=Path, help="an archive of lattices")
    parser.add_argument("model", type=Path, help="the model that made them")
    parser.add_argument("lang", type=Path, help="its lang directory, with G.fst")
    parser.add_argument("--lm-weight", type=float, default=15.0)


def _cpu_time(operation: Callable[[LatticeFacet], object], facet: LatticeFacet) -> float:
    """Of this process and the programs that it waits for."""
    before = sum(os.times()[:4])
    operation(facet)
    return max(0.01, sum(os.times()[:4]) - before)


def run(args: argparse.Namespace) -> int:
    if missing := missing_programs(["lattices"]):
        print(f"Kaldi's {missing[0]} was not found through KALDI_ROOT or PATH.")
        return 1
    paths, weights, lang, grammar = [args.lattices], Weights(args.lm_weight), Lang(args.lang), args.lang / "G.fst"
    system = LatticeSystem(paths, weights, read_transitions(args.model))
    sizes = [lattice.num_arcs for _, lattice in read_lattices(paths)]
    print(f"{len(sizes)} lattices with {sum(sizes)} arcs. Both engines' times include reading them in Python.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours, kaldi = (Engine(engine, folder / engine, 1, io.StringIO()).lattices for engine in ("embedded", "kaldi"))
        boost = Boost(0.1, ours.best_alignments(paths, weights), system.transitions, lang.silence_phones)
        operations: dict[str, Callable[[LatticeFacet], object]] = {
            "best words, 12 weights": lambda facet: facet.best_words(paths, [Weights(w) for w in range(9, 21)]),
            "100-best": lambda facet: facet.nbest(paths, weights, 100),
            "boosted posteriors": lambda facet: facet.posteriors(paths, 1 / args.lm_weight, boost),
            "MBR": lambda facet: facet.timed_words(system, lang, mbr=True),
            "combination of two": lambda facet: facet.combine([system, system], lang),
            "new grammar": lambda facet: facet.replace_grammar(paths, grammar, grammar, folder / "out"),
        }
        for title, operation in operations.items():
            operation(ours)  # loads or compiles the kernels
            mine, theirs = _cpu_time(operation, ours), _cpu_time(operation, kaldi)
            print(f"{title:24} embedded {mine:6.2f} s   Kaldi {theirs:6.2f} s   ratio {mine / theirs:.2f}")
    return 0
