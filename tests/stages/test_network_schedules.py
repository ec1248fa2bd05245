from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from support.networks import Utterances

from farfield.engines.embedded.network_scorer import NetworkScorer
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.recipe.networks import Dnn, Tdnn, Version
from farfield.stages.training.dnn import DnnSchedule
from farfield.stages.training.examples import ExampleSampler, stretched
from farfield.stages.training.topologies import deepened, state_priors, width_for


def test_the_learning_rate_falls_exponentially_between_the_papers_values():
    rates = [DnnSchedule(None, Dnn(), 43).learning_rate(iteration) for iteration in range(1, 44)]
    np.testing.assert_allclose(rates, np.geomspace(0.02, 0.004, 43))


@pytest.mark.parametrize(("iterations", "expected"), [(6, [1, 1, 2, 2, 3, 3]), (3, [1, 2, 3]), (1, [3])])
def test_every_layer_is_there_by_the_last_iteration(iterations, expected):
    schedule = DnnSchedule(None, Dnn(hidden_layers=3), iterations)
    assert [schedule.hidden_layers(number + 1) for number in range(iterations)] == expected


@pytest.mark.parametrize("layers", [1, 2, 5])
def test_the_width_follows_from_the_parameters(layers):
    assert width_for(361 * 309 + (layers - 1) * 310 * 309 + 310 * 2000, 360, layers, 2000) == 309
    assert width_for(1, 360, layers, 2000) == 1


def test_priors_count_frames_and_leave_no_pdf_at_zero():
    np.testing.assert_allclose(state_priors({"a": np.array([0, 0, 2]), "b": np.array([0])}, 3), np.array([4, 1, 2]) / 7)


@pytest.mark.parametrize("activation", ["tanh", "sigmoid", "relu"])
def test_a_new_layer_keeps_most_of_what_was_learned(reference, activation):
    speech = Utterances(reference)
    network, frames = speech.network(activation), next(iter(speech.frames.values()))
    before, after = (NetworkScorer(own).loglikes("", frames) for own in (network, deepened(network, 0)))
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.95


def test_stretched_labels_keep_their_places():
    assert stretched(np.array([4, 4, 7, 7, 9, 9]), 3).tolist() == [4, 7, 9]
    assert stretched(np.array([4, 7]), 4).tolist() == [4, 4, 7, 7]


@pytest.mark.parametrize("other", [{"speeds": (1, 2)}, {"other_frontends": ("ch2",)}])
@pytest.mark.parametrize(("iterations", "jobs"), [(4, 2), (1000, 4)])
def test_each_utterance_is_dealt_once_in_each_version(reference, tmp_path, iterations, jobs, other):
    speech = Utterances(reference)
    write_matrices(tmp_path / "fast.ark", [(key, own[::2]) for key, own in speech.frames.items()][1:])
    features = replace(speech.features, adaptation={key: 3 * np.eye(40, 41) for key in speech.frames})
    settings = Dnn(epochs=2, iterations=iterations, weaken_adaptation=0.5, **other)
    archives = {Version(): features.archives, settings.versions[1]: [tmp_path / "fast.ark"]}
    dealer, seen = ExampleSampler(features, archives, speech.pdfs, settings, jobs, tmp_path), Counter()
    for iteration in range(1, dealer.iterations + 1):
        for share in dealer.deal(iteration):
            assert share.pdfs
            for name, frames in read_matrices(share.features.archives):
                assert len(share.pdfs[name]) == len(frames)
                assert 2 <= share.features.adaptation[name][0, 0] < 3
                seen[frames.tobytes()] += 1
    # The first utterance has no fast copy, so it comes twice as it is.
    assert sorted(seen.values()) == [1] * 18 + [2]


def test_a_large_corpus_gets_more_iterations(reference, tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.stages.training.examples.MAX_SHARE_FRAMES", 1000)
    speech = Utterances(reference)
    dealer = ExampleSampler(
        speech.features, {Version(): speech.features.archives}, speech.pdfs, Dnn(iterations=1), 1, tmp_path
    )
    assert dealer.iterations >= 15 * sum(map(len, speech.pdfs.values())) / 1000


@pytest.mark.parametrize("offsets", [(), (1, 2), (-2, -1), (1, 0), (0, 0)])
def test_offsets_must_rise_around_zero(offsets):
    with pytest.raises(ValidationError, match="must rise"):
        Tdnn(layers=[offsets])
