"""Front ends and features."""

from farfield.jobs.stage import Resources, Stage

_COSTS = "farfield.stages.frontend.costs"

DECLARED = (
    Stage(
        name="prior",
        summary="train the phase histogram of a front end",
        function="farfield.stages.frontend.prior:run",
        version=1,
        folder="frontends",
        settings={
            "frontend": "frontends.{frontend}",
            "fingerprint": "the code or audio of frontends.{frontend}",
            "rate": "audio.sample_rate",
        },
        outputs=("prior.npz",),
        resources=Resources(threads=1, minutes=0.5, megabytes=0, disk=0),
    ),
    Stage(
        name="activity",
        summary="read who speaks when from a set's RTTM file",
        function="farfield.stages.frontend.meetings:copy_rttm",
        version=1,
        folder="activity",
        settings={"corpus": "corpus", "fingerprint": "the RTTM file of the set {name}"},
        outputs=("rttm",),
        resources=Resources(threads=1, minutes=0.1, megabytes=10),
    ),
    Stage(
        name="first_steps",
        summary="run the steps that the variants of a front end have in common",
        function="farfield.stages.frontend.first_steps:run",
        version=1,
        folder="first_steps",
        settings={
            "fingerprint": "the code or audio of frontends.{frontend}",
            "rate": "audio.sample_rate",
            "shard": "shards",
        },
        outputs=("steps.json",),
        resources=Resources(threads=4, minutes=5, megabytes=100),
        bulky=True,
        per_utterance=True,
    ),
    Stage(
        name="enhance",
        summary="run a front end",
        function="farfield.stages.frontend.enhance:run",
        version=1,
        folder="audio",
        settings={
            "frontend": "frontends.{frontend}",
            "fingerprint": "the code or audio of frontends.{frontend}",
            "rate": "audio.sample_rate",
            "shard": "shards",
        },
        outputs=("wav.scp",),
        resources=Resources(threads=4, minutes=5, megabytes=100, cost=f"{_COSTS}:enhance"),
        bulky=True,
        per_utterance=True,
    ),
    Stage(
        name="features",
        summary="static features, less their means",
        function="farfield.stages.frontend.features:run",
        version=1,
        folder="features",
        seeded=True,
        facets=("features",),
        settings={
            "extraction": "its features",
            "source": "frontends.{frontend}.source",
            "speed": "the speed of its speech",
            "rate": "audio.sample_rate",
            "shard": "shards",
        },
        outputs=("feats.ark",),
        resources=Resources(threads=1, minutes=0.3, megabytes=100, cost=f"{_COSTS}:features", kaldi_slower=1),
        bulky=True,
        per_utterance=True,
    ),
)
