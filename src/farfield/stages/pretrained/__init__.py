"""Recognisers that farfield does not train: pretrained models and the user's own."""

from farfield.jobs.stage import Resources, Stage

_COSTS = "farfield.stages.pretrained.costs"

_MODEL = {
    "model": "the `model` of its recogniser",
    "revision": "the revision of its model",
    "inference": "the `inference` of its recogniser",
    "source": "the source of its front end",
}
_FETCH = "farfield.stages.pretrained.fetch:prepare"
_SCORING = {"normalisation": "normalisation", "trained_on": "the `trained_on` of its recogniser"}

DECLARED = (
    Stage(
        name="ctc_posteriors",
        summary="a pretrained CTC model's log posteriors, and their likeliest path",
        function="farfield.stages.pretrained.posteriors:run",
        prepare=_FETCH,
        version=1,
        folder="ctc_posteriors",
        settings=_MODEL,
        outputs=("posteriors.ark", "units.json", "words.ctm"),
        resources=Resources(
            threads=4, minutes=16, megabytes=300, model_megabytes=1500, cost=f"{_COSTS}:ctc_posteriors"
        ),
        bulky=True,
        per_utterance=True,
    ),
    Stage(
        name="whisper_decode",
        summary="decode with Whisper",
        function="farfield.stages.pretrained.whisper_decode:run",
        prepare=_FETCH,
        version=1,
        folder="whisper_words",
        settings={**_MODEL, "whisper": "the `whisper` of its recogniser"},
        outputs=("words.ctm",),
        resources=Resources(
            threads=4, minutes=90, megabytes=100, model_megabytes=1500, cost=f"{_COSTS}:whisper_decode"
        ),
        per_utterance=True,
    ),
    Stage(
        name="own_words",
        summary="run the user's own recogniser",
        function="farfield.stages.pretrained.own:run_code",
        version=1,
        folder="own_words",
        settings={"recogniser": "its recogniser", "fingerprint": "the code or the files of its recogniser"},
        outputs=("words.ctm",),
        resources=Resources(threads=1, minutes=120, megabytes=2000),
        per_utterance=True,
    ),
    Stage(
        name="given_words",
        summary="read the user's finished hypotheses",
        function="farfield.stages.pretrained.own:read_given",
        version=1,
        folder="given_words",
        settings={"hypotheses": "the place of its hypotheses", "fingerprint": "its file of hypotheses"},
        outputs=("words.ctm",),
        resources=Resources(threads=1, minutes=0.1, megabytes=50),
    ),
    Stage(
        name="ctc_decode",
        summary="search a CTC model's posteriors through the lexicon and the LM, to lattices",
        function="farfield.stages.pretrained.ctc_decode:run",
        version=1,
        folder="ctc_lattices",
        settings={"search": "passes.lm.search"},
        outputs=("lat.ark", "words.txt", "lattices.json"),
        resources=Resources(threads=4, minutes=2, megabytes=300, loads={"grammar": 5}),
        bulky=True,
        per_utterance=True,
    ),
    Stage(
        name="score_words",
        summary="normalise a recogniser's words; count errors",
        function="farfield.stages.pretrained.score:run_words",
        version=1,
        folder="text_scores",
        settings=_SCORING,
        outputs=("result.json",),
        resources=Resources(threads=1, minutes=0.2, megabytes=100, sums_inputs=True),
        scored=True,
    ),
    Stage(
        name="score_ctc",
        summary="choose the weights of a CTC model's LM on dev; best paths or MBR; count errors",
        function="farfield.stages.pretrained.score:run_lattices",
        version=1,
        folder="ctc_scores",
        settings={**_SCORING, "scoring": "passes.lm.scoring", "pass": "its last pass"},
        outputs=("result.json",),
        resources=Resources(threads=1, minutes=1, megabytes=300, sums_inputs=True),
        scored=True,
    ),
)
