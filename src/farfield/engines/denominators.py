"""`DecodingFacet.denominators` as separate passes over archives of rescored lattices."""

from collections.abc import Callable, Sequence
from pathlib import Path

from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, Denominator, LatticeFacet, Rivals, Weigh
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import read_lattices, write_lattices
from farfield.formats.kaldi.posterior import weighted_sum


def denominators_in(
    rescore: Callable[[Sequence[Path], Path], None],
    facet: LatticeFacet,
    lattices: Sequence[Path],
    scratch: Path,
    acoustic_scale: float,
    boost: Boost,
    weigh: Weigh,
    rivals: Rivals | None,
) -> dict[str, Denominator]:
    """`scratch` is a free name for files."""
    weights, rescored = Weights(1 / acoustic_scale), scratch.with_suffix(".rescored")
    rescore(lattices, rescored)
    posteriors, totals = facet.posteriors([rescored], acoustic_scale, boost)
    words, alignments = facet.best_words([rescored], [weights])[0], facet.best_alignments([rescored], weights)
    against = {
        id(own): facet.posteriors([rescored], acoustic_scale, boost._replace(references=own))[0]
        for own in (rivals.hypotheses if rivals else ())
    }
    write_lattices(scratch, ((key, Lattice.of_alignment(boost.references[key])) for key in posteriors))
    rescore([scratch], rescored)
    costs = {key: float(path.acoustic_cost.sum()) for key, path in read_lattices(rescored)}
    scratch.unlink()
    rescored.unlink()
    found = {}
    for key in list(posteriors):
        posterior = posteriors.pop(key)
        if terms := [(against[id(own)].pop(key), -share) for own, share in (rivals.shares(key) if rivals else ())]:
            posterior = weighted_sum([(posterior, 1 - sum(share for _, share in terms)), *terms])
        found[key] = Denominator(weigh(key, posterior), totals[key], words[key], alignments[key], costs[key])
    return found
