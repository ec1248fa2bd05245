"""One shard through a pretrained CTC model. Greedy decoding and every search share these posteriors."""

from collections.abc import Iterator

import numpy as np

from farfield.formats.ctm import Ctm, write_ctm
from farfield.formats.kaldi.archive import write_matrices
from farfield.jobs.task import Task
from farfield.pretrained.ctc_units import greedy_words
from farfield.pretrained.pieces import modulation
from farfield.pretrained.settings import Inference
from farfield.stages.pretrained.fetch import model_folder
from farfield.stages.pretrained.speech import WORDS, Speech

POSTERIORS, UNITS = "posteriors.ark", "units.json"


def run(task: Task) -> None:
    folder, inference, speech = model_folder(task.settings), task.typed("inference", Inference), Speech(task)
    from farfield.pretrained.ctc_network import CtcNetwork
    from farfield.pretrained.network import run_batches

    network = CtcNetwork(folder, inference)
    words: Ctm = {}

    def one(keys: list[str]) -> list[tuple[str, np.ndarray]]:
        audio = (speech.read(key, network.rate) for key in keys)
        spoken = [own if modulation(own, network.rate) >= inference.min_modulation else own[:0] for own in audio]
        return list(zip(keys, network.log_posteriors(spoken), strict=True))

    def entries() -> Iterator[tuple[str, np.ndarray]]:
        batches = run_batches(one, speech.batches(inference.batch_seconds), network.device, task.threads)
        for key, frames in task.counting((entry for own in batches for entry in own), len(speech.utterances)):
            if len(frames):
                words[key] = greedy_words(frames, network.units)
                yield key, frames

    write_matrices(task.out / POSTERIORS, entries())
    network.units.save(task.out / UNITS)
    write_ctm(task.out / WORDS, words)
    task.note("silent, steady noise or too short, so without words", sorted(speech.utterances.keys() - words.keys()))
