"""The corpus's sets, its lexicon and its language models."""

from farfield.jobs.stage import Resources, Stage

_COSTS = "farfield.stages.corpus.costs"

DECLARED = (
    Stage(
        name="synthesise",
        summary="make a corpus of synthetic speech",
        function="farfield.stages.corpus.synthesise:run",
        version=1,
        folder="synthetic",
        settings={"synthesis": "synthesis"},
        outputs=("lexicon.txt",),
        resources=Resources(threads=16, minutes=5, megabytes=1000, cost=f"{_COSTS}:synthesise"),
    ),
    Stage(
        name="data",
        summary="read one set of the corpus",
        function="farfield.stages.corpus.data:run",
        version=1,
        folder="data",
        settings={"corpus": "corpus", "fingerprint": "the corpus's set {name}"},
        outputs=("utterances.json", "text"),
        resources=Resources(threads=1, minutes=0.1, megabytes=10, cost=f"{_COSTS}:data"),
    ),
    Stage(
        name="lang",
        summary="phones, words, topology and L",
        function="farfield.stages.corpus.lang:run",
        version=1,
        folder="lang",
        settings={"corpus": "corpus", "lang": "lang", "fingerprint": "the lexicon"},
        outputs=("words.txt", "phones.txt"),
        resources=Resources(threads=1, minutes=0, megabytes=0, loaded=3, cost=f"{_COSTS}:lang"),
    ),
    Stage(
        name="grammar",
        summary="G from an ARPA file or the training text",
        function="farfield.stages.corpus.grammar:run",
        version=1,
        folder="grammars",
        facets=("graphs",),
        settings={
            "corpus": "corpus",
            "fst": "lang",
            "arpa": "passes.rescore.lm",
            "order": "lm.order",
            "ngrams": "lm.pruned_ngrams",
            "fingerprint": "the corpus's lm.arpa",
        },
        outputs=("G.fst",),
        resources=Resources(
            threads=1,
            minutes=0.02,
            megabytes=20,
            loaded=10,
            lm_minutes=0.15,
            lm_megabytes=350,
            cost=f"{_COSTS}:grammar",
            kaldi_slower=1,
        ),
    ),
)
