"""Graphs, adaptation and the search."""

from farfield.jobs.stage import Resources, Stage

_BUILDING = Resources(
    threads=1, minutes=0, megabytes=0, loaded=5, loads={"grammar": 0}, lm_minutes=1.5, lm_megabytes=2500
)

DECLARED = (
    Stage(
        name="graph",
        summary="HCLG",
        function="farfield.stages.decoding.graph:run",
        version=1,
        folder="graphs",
        facets=("graphs",),
        outputs=("HCLG.fst",),
        resources=_BUILDING,
        trained=True,
    ),
    Stage(
        name="tree_graph",
        summary="one HCLG for all the models that have the same tree, on the engine of `graph`",
        function="farfield.stages.decoding.graph:run_for_tree",
        version=1,
        folder="tree_graphs",
        outputs=("HCLG.fst", "tree"),
        resources=_BUILDING._replace(loaded=4),
        bulky=True,
    ),
    Stage(
        name="basis",
        summary="train a basis for fMLLR",
        function="farfield.stages.decoding.basis:run",
        version=1,
        folder="bases",
        facets=("adaptation",),
        settings={"silence_weight": "passes.basis.silence_weight"},
        outputs=("fmllr.basis",),
        resources=Resources(threads=16, minutes=0.3, megabytes=300),
        trained=True,
    ),
    Stage(
        name="adapt",
        summary="decode with fMLLR, in two passes",
        function="farfield.stages.decoding.adapt:run",
        version=1,
        folder="adapted",
        facets=("decoding", "lattices", "adaptation"),
        settings={"decoding": "decoding", "adaptation": "its pass of adaptation"},
        outputs=("lat.ark",),
        resources=Resources(threads=4, minutes=8, megabytes=700),
        bulky=True,
        per_utterance=True,
    ),
    Stage(
        name="decode",
        summary="decode to lattices",
        function="farfield.stages.decoding.decode:run",
        version=1,
        folder="lattices",
        facets=("decoding",),
        settings={"decoding": "decoding", "speaker_vectors": "speaker_vectors", "vector_per": "the unit of adaptation"},
        outputs=("lat.ark",),
        resources=Resources(threads=4, minutes=5, megabytes=500),
        bulky=True,
        per_utterance=True,
    ),
    Stage(
        name="rescore",
        summary="put another LM into the lattices",
        function="farfield.stages.decoding.rescore:run",
        version=1,
        folder="rescored",
        facets=("lattices",),
        outputs=("lat.ark",),
        resources=Resources(threads=4, minutes=2, megabytes=300),
        bulky=True,
        per_utterance=True,
    ),
)
