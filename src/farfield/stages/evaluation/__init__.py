"""From lattices to words, errors, combinations and tables."""

from farfield.jobs.stage import Resources, Stage

_COSTS = "farfield.stages.evaluation.costs"

DECLARED = (
    Stage(
        name="dlm",
        summary="train the discriminative LM",
        function="farfield.stages.evaluation.dlm:run",
        version=1,
        folder="dlm",
        facets=("lattices",),
        settings={"training": "passes.dlm.training", "known_words_only": "passes.dlm.known_words_only"},
        outputs=("dlm.json",),
        resources=Resources(threads=1, minutes=1, megabytes=300, cost=f"{_COSTS}:dlm", kaldi_slower=3),
    ),
    Stage(
        name="score",
        summary="choose weights on dev; best paths, reranking or MBR; count errors",
        function="farfield.stages.evaluation.score:run",
        version=1,
        folder="scores",
        facets=("lattices",),
        settings={
            "scoring": "scoring",
            "reranking": "passes.dlm",
            "pass": "its last pass",
            "frame_shift": "the frame_shift of its features",
        },
        outputs=("result.json",),
        resources=Resources(
            threads=1, minutes=1, megabytes=300, sums_inputs=True, cost=f"{_COSTS}:score", kaldi_slower=4
        ),
        scored=True,
    ),
    Stage(
        name="combine",
        summary="ROVER, its search, or lattice combination",
        function="farfield.stages.evaluation.combine:run",
        version=1,
        folder="combinations",
        facets=("lattices",),
        settings={"combination": "its combination", "frame_shift": "the frame_shift of its features"},
        outputs=("result.json",),
        resources=Resources(threads=1, minutes=2, megabytes=300, sums_inputs=True, cost=f"{_COSTS}:combine"),
        scored=True,
    ),
    Stage(
        name="measure",
        summary="signal measures of each utterance",
        function="farfield.stages.evaluation.measure:run",
        version=1,
        folder="measured",
        settings={"names": "measures.names", "functions": "measures.own", "align": "measures.align"},
        outputs=("values.json",),
        resources=Resources(threads=2, minutes=2, megabytes=20),
    ),
    Stage(
        name="measures",
        summary="all signal measures of a front end",
        function="farfield.stages.evaluation.measure:gather",
        version=1,
        plan="farfield.systems.measures:measures",
        folder="measures",
        settings={"metrics": "measures", "align": "measures.align"},
        outputs=("measures.json",),
        resources=Resources(threads=1, minutes=0, megabytes=0),
    ),
    Stage(
        name="results",
        summary="the tables and the report",
        function="farfield.stages.evaluation.results:run",
        version=2,
        folder="results",
        outputs=("wer.csv", "report.html"),
        resources=Resources(threads=1, minutes=0, megabytes=0, cost=f"{_COSTS}:results"),
    ),
)
