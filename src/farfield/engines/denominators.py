"""`DecodingFacet.denominators` as separate passes over an archive of rescored lattices."""

from pathlib import Path

from farfield.engines.options import Weights
from farfield.engines.protocol import Boost, Denominator, LatticeFacet, Weigh


def denominators_in(
    rescored: Path, facet: LatticeFacet, acoustic_scale: float, boost: Boost, weigh: Weigh
) -> dict[str, Denominator]:
    weights = Weights(1 / acoustic_scale)
    posteriors, totals = facet.posteriors([rescored], acoustic_scale, boost)
    words, alignments = facet.best_words([rescored], [weights])[0], facet.best_alignments([rescored], weights)
    return {
        key: Denominator(weigh(key, posteriors.pop(key)), totals[key], words[key], alignments[key])
        for key in list(posteriors)
    }
