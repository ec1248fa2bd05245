from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from support.networks import Utterances, flat

from farfield.engines.embedded.network_scorer import NetworkScorer
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.recipe.networks import Dnn, DnnBmmi, Tdnn, Version
from farfield.settings import stored_form
from farfield.stages.training.checkpoint import Checkpoint
from farfield.stages.training.dnn import DnnSchedule
from farfield.stages.training.examples import ExampleSampler, stretched
from farfield.stages.training.kfac import KfacSchedule
from farfield.stages.training.mmi_dnn import utterances_of_iteration
from farfield.stages.training.topologies import count_hidden, deepened, state_priors, width_for, with_first_layers


def test_the_learning_rate_falls_exponentially_between_the_papers_values():
    rates = [DnnSchedule(None, Dnn(schedule="paper"), 43).learning_rate(iteration) for iteration in range(1, 44)]
    np.testing.assert_allclose(rates, np.geomspace(0.02, 0.004, 43))


@pytest.mark.parametrize(("iterations", "expected"), [(6, [1, 1, 2, 2, 3, 3]), (3, [1, 2, 3]), (1, [3])])
def test_every_layer_is_there_by_the_last_iteration(iterations, expected):
    schedule = DnnSchedule(None, Dnn(hidden_layers=3), iterations)
    assert [schedule.hidden_layers(number + 1) for number in range(iterations)] == expected


@pytest.mark.parametrize("layers", [1, 2, 5])
def test_the_width_follows_from_the_parameters(layers):
    assert width_for(361 * 309 + (layers - 1) * 310 * 309 + 310 * 2000, 360, layers, 2000) == 309
    assert width_for(1, 360, layers, 2000) == 1


def test_the_rate_of_kfac_rises_and_falls_to_zero(tmp_path):
    schedule = KfacSchedule(None, Dnn(kfac={"learning_rate": 4, "warm_up": 0.2}), 5, Checkpoint(tmp_path))
    assert [schedule.learning_rate(number, 0) for number in range(1, 7)] == pytest.approx([0, 4, 3, 2, 1, 0])


@pytest.mark.parametrize("kind", [Dnn, DnnBmmi])
def test_the_papers_schedule_has_the_first_defaults_and_old_settings_choose_it(kind):
    assert kind().schedule == "kfac" and kind.from_stored(stored_form(kind())) == kind()
    assert stored_form(kind(schedule="paper")) == {} and kind.from_stored({}) == kind(schedule="paper")
    assert stored_form(kind(learning_rate=0.5)) == {"learning_rate": 0.5}
    assert stored_form(kind(iterations=7).for_nnet2()) == {"iterations": 7}
    assert stored_form(kind(schedule="kfac", learning_rate=0.5)) == stored_form(kind())


def test_a_record_keeps_the_papers_values_under_kfac():
    settings = Dnn(epochs=15, bottleneck=None, splice_step=1)
    assert Dnn.from_stored(stored_form(settings)) == settings


def test_a_bottleneck_counts_towards_the_parameters_and_stays_below_the_output(reference):
    bare = replace(Utterances(reference).network(), layers=())
    settings = Dnn(schedule="paper", parameters=50_000, hidden_layers=2, bottleneck=8, splice=(2, 1), splice_step=3)
    network = deepened(with_first_layers(bare, settings, 1), 0)
    assert [layer.activation for layer in network.layers] == ["tanh", "tanh", "linear", "softmax"]
    assert network.layers[0].offsets == (-6, -3, 0, 3) and count_hidden(network) == 2
    assert len(flat(network)) == pytest.approx(50_000, rel=0.01)


@pytest.mark.parametrize("iterations", [1, 2, 3, 8])
def test_the_iterations_of_sequence_training_share_its_passes(iterations):
    keys = list("abcdefg")
    seen = [key for at in range(iterations) for key in utterances_of_iteration(keys, 14 / iterations, at + 1)]
    assert seen == [keys[index] for seed in (1, 2) for index in np.random.default_rng(seed).permutation(7)]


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
    settings = Dnn(schedule="paper", epochs=2, iterations=iterations, weaken_adaptation=0.5, **other)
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


def test_an_epoch_with_a_stride_labels_each_frame_once(reference, tmp_path):
    speech, settings = Utterances(reference), Dnn(epochs=1, iterations=7, speeds=[1])
    dealer = ExampleSampler(
        speech.features, {Version(): speech.features.archives}, speech.pdfs, settings, 1, tmp_path, 3
    )
    seen = Counter()
    for (share,) in map(dealer.deal, range(1, 8)):
        for name, frames in read_matrices(share.features.archives):
            labelled = np.flatnonzero(share.pdfs[name] >= 0)
            assert set(np.diff(labelled)) == {3}
            seen.update((frames[t].tobytes(), share.pdfs[name][t]) for t in labelled)
    assert seen == Counter(
        (x.tobytes(), pdf) for key, own in speech.pdfs.items() for x, pdf in zip(speech.frames[key], own, strict=True)
    )


def test_a_large_corpus_gets_more_iterations(reference, tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.stages.training.examples.MAX_SHARE_FRAMES", 1000)
    speech = Utterances(reference)
    dealer = ExampleSampler(
        speech.features,
        {Version(): speech.features.archives},
        speech.pdfs,
        Dnn(schedule="paper", iterations=1),
        1,
        tmp_path,
    )
    assert dealer.iterations >= 15 * sum(map(len, speech.pdfs.values())) / 1000


@pytest.mark.parametrize("offsets", [(), (1, 2), (-2, -1), (1, 0), (0, 0)])
def test_offsets_must_rise_around_zero(offsets):
    with pytest.raises(ValidationError, match="must rise"):
        Tdnn(layers=[offsets])
