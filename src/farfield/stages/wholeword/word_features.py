"""One set, clean or through a room, as features for whole-word models."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from farfield.engines.options import Extraction
from farfield.enhance.settings import Frontend
from farfield.formats.datadir import Utterance
from farfield.formats.kaldi.archive import write_matrices
from farfield.jobs.task import Task
from farfield.parallel import ordered_map, seed_of
from farfield.stages.corpus.data import utterances_of
from farfield.stages.corpus.recordings import read_recording
from farfield.stages.frontend.features import FEATURES, FULL_SCALE
from farfield.stages.wholeword.room import responses_in
from farfield.wordhmm.responses import reverberate
from farfield.wordhmm.spectra import Analyser


def analyser_of(task: Task) -> Analyser:
    spectrum = task.settings.get("spectrum", "magnitude")
    return Analyser(task.typed("extraction", Extraction), task.settings["rate"], spectrum)


def features_of(
    task: Task, utterances: Sequence[Utterance], subset: str, frontend: Frontend | None = None
) -> dict[str, np.ndarray]:
    """Of clean.scp, or else of the first channel of wav.scp. An utterance's id picks its response and its dither."""
    from farfield.enhance.chain import apply_frontend

    analyser, rate = analyser_of(task), task.settings["rate"]
    options = analyser.extractor.options
    responses = responses_in(task.input("room"), subset) if task.has("room") else None

    def one(own: Utterance) -> np.ndarray | None:
        samples = read_recording(own, "clean" if own.clean else "distant", rate)[0]
        if len(samples) < analyser.length or not np.ptp(samples):
            return None
        rng = np.random.default_rng(seed_of(task.seed_name(own.id)))
        dither = np.float32(options.dither) * rng.standard_normal(len(samples), np.float32)
        if responses is not None:
            samples = reverberate(samples, responses[rng.integers(len(responses))], rate)
        if frontend:
            samples = apply_frontend(frontend, samples, rate, utterance=own.id)
        return analyser(FULL_SCALE * samples + dither)

    threads = task.threads if frontend is None or frontend.built_in else 1  # the user's code need not be thread-safe
    made = task.counting(ordered_map(one, utterances, threads), len(utterances))
    features = {own.id: frames for own, frames in zip(utterances, made, strict=True) if frames is not None}
    groups = defaultdict(list)
    for own in utterances:
        if own.id in features and options.normalise != "none":
            groups[own.speaker if options.normalise == "speaker" else own.id].append(features[own.id][:, : options.dim])
    for statics in groups.values():
        mean = np.concatenate(statics).mean(axis=0)
        for static in statics:
            static -= mean
    return features


def run(task: Task) -> None:
    utterances = utterances_of(task)
    features = features_of(task, utterances, task.settings["set"])
    write_matrices(task.out / FEATURES, features.items())
    lost = [own.id for own in utterances if own.id not in features]
    task.note("silent or shorter than a frame, so left out of training or scored as deletions", lost)
