"""The stages. Each has a rule and a module under `stages/` of the same name."""

from typing import NamedTuple


class Stage(NamedTuple):
    folder: str
    version: int  # raise it whenever the same inputs and settings give another result
    facets: tuple[str, ...]  # what it asks of an engine
    summary: str


STAGES = {
    "synthesise": Stage("synthetic", 1, (), "make a corpus of synthetic speech"),
    "data": Stage("data", 1, (), "read one set of the corpus"),
    "lang": Stage("lang", 1, (), "phones, words, topology and L"),
    "grammar": Stage("grammars", 1, ("graphs",), "G from an ARPA file or the training text"),
    "prior": Stage("frontends", 1, (), "train the phase histogram of a front end"),
    "enhance": Stage("audio", 1, (), "run a front end"),
    "features": Stage("features", 1, ("features",), "static features, less their means"),
    "gmm": Stage("gmm", 1, ("alignment", "gmm", "trees", "transforms", "adaptation"), "train mono, tri, lda or sat"),
    "sgmm": Stage("sgmm", 1, ("alignment", "trees", "subspace", "decoding", "lattices"), "train a subspace GMM"),
    "dnn": Stage("dnn", 1, ("networks", "alignment", "decoding", "lattices"), "train a network"),
    "graph": Stage("graphs", 1, ("graphs",), "HCLG"),
    "denominator": Stage("denominators", 1, ("decoding",), "lattices of the training speech, with a unigram LM"),
    "mmi": Stage("mmi", 1, ("alignment", "gmm", "decoding", "lattices", "discriminative"), "bMMI and f-bMMI"),
    "select": Stage("selections", 1, ("decoding", "lattices"), "pick an iteration of MMI on dev"),
    "basis": Stage("bases", 1, ("adaptation",), "train a basis for fMLLR"),
    "adapt": Stage("adapted", 1, ("decoding", "lattices", "adaptation"), "decode with fMLLR, in two passes"),
    "decode": Stage("lattices", 1, ("decoding",), "decode to lattices"),
    "rescore": Stage("rescored", 1, ("lattices",), "put another LM into the lattices"),
    "dlm": Stage("dlm", 1, ("lattices",), "train the discriminative LM"),
    "score": Stage("scores", 1, ("lattices",), "choose weights on dev; best paths, reranking or MBR; count errors"),
    "combine": Stage("combinations", 1, ("lattices",), "ROVER, its search, or lattice combination"),
    "room": Stage("rooms", 1, (), "align, resample or simulate a room's responses"),
    "word_features": Stage("word_features", 1, (), "features for whole-word models, clean or in a room"),
    "word_models": Stage("word_models", 1, (), "train whole-word models"),
    "word_retrain": Stage("word_retrained", 1, (), "single-pass retraining to mel spectra"),
    "word_search": Stage("remos_scores", 1, (), "tune and score REMOS or one of its baselines"),
    "word_frontend": Stage("word_enhanced", 1, (), "dereverberate with the front end that dev picks"),
    "word_variance": Stage("variance_scores", 1, (), "adapt, tune and score with compensated variances"),
    "word_curves": Stage("variance_curves", 1, (), "adaptation against the amount of speech, and the course of EM"),
    "word_draws": Stage("variance_draws", 1, (), "score one point of those curves"),
    "results": Stage("results", 1, (), "the tables and the report"),
}

SCORED_STAGES = ("score", "combine", "word_search", "word_variance", "word_draws")
"""Their jobs leave a result.json, and get rows in the table."""

ENGINE_CHOICES = tuple(name for name, stage in STAGES.items() if stage.facets)
"""Every job that runs an SGMM or a network follows the choice for `sgmm` or `dnn`, whatever its stage."""
