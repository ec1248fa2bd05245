"""One module for each stage: schedules and procedures, blind to the engine.

Each subpackage declares its stages in its `__init__.py`, which imports none of their code.
"""

from farfield.stages import corpus, decoding, evaluation, frontend, pretrained, training, wholeword

DECLARED = tuple(
    stage for own in (corpus, frontend, training, decoding, pretrained, wholeword, evaluation) for stage in own.DECLARED
)
