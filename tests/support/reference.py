"""The ten utterances and the LDA+MLLT model that Kaldi wrote, as the objects that engines take."""

import numpy as np
from support.search import arcs_of

from farfield.engines.inputs import Features, TrainingGraphs
from farfield.formats.kaldi.archive import read_integer_vectors, read_matrices
from farfield.formats.kaldi.fst import read_fst
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.tree import read_tree
from farfield.stages.models.supervision import posteriors_of


def pronunciations_in(path):
    """Read off L: a word's phones run from an arc with its label to the start of the next word or silence."""
    lexicon, table = read_fst(path), {}
    for _, word, phones in _walks(lexicon):
        if phones not in table.setdefault(word, []):
            table[word].append(phones)
    return table


def _walks(lexicon, loop=1, silence=2):
    for phone, word, _, target in arcs_of(lexicon, loop):
        phones = [phone]
        while target not in (loop, silence):
            phone, _, _, target = arcs_of(lexicon, target)[0]
            phones.append(phone)
        yield target, int(word), tuple(map(int, phones))


class Reference:
    def __init__(self, folder):
        self.folder = folder
        self.model, self.tree = GmmModel.read(folder / "lda/final.mdl"), read_tree(folder / "lda/tree")
        self.features = Features((folder / "lda/feats.ark",))
        self.frames = {key: frames.astype(np.float64) for key, frames in read_matrices(folder / "lda/feats.ark")}
        self.alignments = read_integer_vectors(folder / "lda/ali.txt")
        self.posteriors = posteriors_of(self.alignments)
        self.lang = Lang(folder / "lang")
        self.lang.optional_silence, self.lang.pronunciations = 1, pronunciations_in(folder / "lang/L.fst")
        self.graphs = TrainingGraphs(
            self.lang, self.tree, self.model.transitions, read_integer_vectors(folder / "text.int")
        )


def log_densities(mixtures, pdf, frame):
    """The slow, obvious way."""
    own = slice(mixtures.offsets[pdf], mixtures.offsets[pdf + 1])
    means, variances = mixtures.means[own], mixtures.variances[own]
    exponents = ((frame - means) ** 2 / variances + np.log(2 * np.pi * variances)).sum(axis=1)
    return np.log(mixtures.weights[own].astype(np.float64)) - exponents / 2
