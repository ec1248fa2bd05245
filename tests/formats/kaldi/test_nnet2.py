import numpy as np
import pytest
from support.networks import SHAPES, Utterances, flat

from farfield.errors import InputError
from farfield.formats.kaldi.nnet2 import Network, Training
from farfield.formats.kaldi.transitions import read_transitions


@pytest.mark.parametrize(("activation", "bottleneck"), [*((own, None) for own in SHAPES), ("relu", 6)])
@pytest.mark.parametrize("training", [None, Training(0.01, 10.0, 0.2, 0.3)])
def test_a_network_comes_back_without_what_only_training_needs(reference, tmp_path, activation, bottleneck, training):
    network = Utterances(reference).network(activation, bottleneck=bottleneck)
    network.write(tmp_path / "final.mdl", training)
    found = Network.read(tmp_path / "final.mdl")
    assert [(own.offsets, own.activation) for own in found.layers] == [(own[0], own[3]) for own in network.layers]
    np.testing.assert_array_equal(flat(found), flat(network))
    for name in ("scale", "shift", "priors"):
        np.testing.assert_array_equal(getattr(found, name), getattr(network, name))
    np.testing.assert_array_equal(read_transitions(tmp_path / "final.mdl").pdf, network.transitions.pdf)


def test_damaged_and_foreign_files_are_named(reference, tmp_path):
    network, path = Utterances(reference).network("relu"), tmp_path / "final.mdl"
    network.write(path)
    whole = path.read_bytes()
    cut = [whole[:end] for end in np.linspace(0, len(whole) - 1, 30).astype(int)]
    for data in [*cut, whole.replace(b"Normalize", b"Pnorm"), (reference / "lda/final.mdl").read_bytes()]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"final\.mdl: not a network"):
            Network.read(path)


def test_layers_that_do_not_fit_are_refused(reference, tmp_path):
    network = Utterances(reference).network()
    parameters = network.parameters
    parameters[2] = parameters[2][:, 1:]
    network.with_parameters(parameters).write(tmp_path / "final.mdl")
    with pytest.raises(InputError, match="do not fit"):
        Network.read(tmp_path / "final.mdl")
