"""What training knows of each utterance: its words, its speaker, and its alignment."""

from collections.abc import Collection, Mapping
from copy import copy
from pathlib import Path

import numpy as np

from farfield.engines.protocol import Posteriors
from farfield.errors import InputError, some
from farfield.formats.kaldi.archive import Alignments, matrix_shapes, read_matrices, write_matrices
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.posterior import Posterior
from farfield.formats.kaldi.transitions import Transitions
from farfield.jobs.task import Task
from farfield.stages.corpus.data import utterances_of
from farfield.stages.frontend.features import FEATURES

FRAMES_PER_PHONE = 3
"""The fewest with which a phone can be aligned."""


class TrainingSet:
    """The job's inputs `data`, `lang` and `features`. `transcripts` has the utterances with words and frames."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.lang = Lang(task.input("lang"))
        self.archives = tuple(task.inputs("features", FEATURES))
        shapes = matrix_shapes(self.archives)
        self.lengths = {key: rows for key, (rows, _) in shapes.items()}
        self.dim = max((columns for _, columns in shapes.values()), default=0)
        self.utterances = utterances_of(task)
        self.speakers = {own.id: own.speaker for own in self.utterances}
        ids, unknown = self.lang.word_ids, self.lang.unknown_word
        ids = {word: number for word, number in ids.items() if number and number in self.lang.pronunciations}
        self.transcripts = {
            own.id: np.array([ids.get(word, unknown) for word in own.words], np.int32)
            for own in self.utterances
            if own.id in shapes and own.words
        }

    def shortest(self, count: int, archive: Path) -> "TrainingSet":
        """So many utterances, whose features are written to `archive`. Those too short for their words come last."""

        def rank(key: str) -> tuple[bool, int, str]:
            phones = sum(len(self.lang.pronunciations[word][0]) for word in self.transcripts[key].tolist())
            return self.lengths[key] < FRAMES_PER_PHONE * phones, self.lengths[key], key

        subset, chosen = copy(self), set(sorted(self.transcripts, key=rank)[:count])
        write_matrices(archive, (entry for entry in read_matrices(self.archives) if entry[0] in chosen))
        subset.archives, subset.utterances = (archive,), [own for own in self.utterances if own.id in chosen]
        subset.transcripts = {key: words for key, words in self.transcripts.items() if key in chosen}
        return subset

    def fitting(self, alignments: Alignments) -> Alignments:
        """Those of another model's alignments that fit these features."""
        return {
            key: ids for key, ids in alignments.items() if key in self.transcripts and len(ids) == self.lengths[key]
        }

    def lost(self, kept: Collection[str]) -> list[str]:
        return [own.id for own in self.utterances if own.id not in kept]

    def require(self, kept: Collection[str], max_lost: float) -> None:
        lost = self.lost(kept)
        if not kept or len(lost) > max_lost * len(self.utterances):
            raise InputError(
                f"{len(lost)} of {len(self.utterances)} training utterances are empty, too short or cannot be aligned "
                f"({some(lost)}), and the limit is {max_lost:.0%}. Check that train/text fits the audio, or raise "
                f"models.{self._task.name.rpartition('.')[2]}.alignment.max_lost."
            )

    def report(self, kept: Collection[str]) -> None:
        self._task.note("left out of training: empty, too short or not alignable", self.lost(kept))


def posteriors_of(alignments: Alignments) -> dict[str, Posterior]:
    return {key: Posterior.of_alignment(alignment) for key, alignment in alignments.items()}


def weigh_silence(
    posteriors: Posteriors, transitions: Transitions, lang: Lang, weight: float
) -> Mapping[str, Posterior]:
    factors = np.where(np.isin(transitions.phone, lang.silence_phones), np.float32(weight), np.float32(1))
    weighed = {key: own.reweighted(own.weights * factors[own.ids]) for key, own in posteriors.items()}
    return {key: own for key, own in weighed.items() if len(own.ids)}
