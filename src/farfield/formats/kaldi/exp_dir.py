"""A model that the user brings: an exp/ directory as Kaldi's training scripts or `farfield export` leave it."""

import hashlib
from functools import cached_property
from pathlib import Path

import numpy as np

from farfield.errors import InputError, some
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang, read_symbols
from farfield.formats.kaldi.lang_dir import refuse_own_output
from farfield.formats.kaldi.nnet2 import Network
from farfield.formats.kaldi.options import Value, read_options, spelled
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.formats.kaldi.stream import read_matrix
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import read_tree
from farfield.formats.text import read_text

MODEL_FILES = ("final.mdl", "tree", "final.alimdl", "final.mat")
MEAN_PER = "cmvn_per"
"""A file of farfield's exports that says `utterance` or `speaker`, which cmvn_opts cannot."""
_READERS = {"gmm": GmmModel.read, "sgmm": SgmmModel.read, "dnn": Network.read, "tdnn": Network.read}


class ExpDir:
    """`family` is gmm, sgmm, dnn or tdnn. An absent file of options means the defaults of Kaldi's scripts."""

    def __init__(self, folder: Path, family: str) -> None:
        self.folder, self.family = folder, family
        if missing := [name for name in MODEL_FILES[:2] if not (folder / name).is_file()]:
            raise InputError(f"{folder} has no {some(missing)}. Give the exp/ directory of a trained model.")
        refuse_own_output(folder)
        if (folder / "final.fmpe").exists():
            raise InputError(f"{folder} holds an fMMI model. Give the model that it started from, and train _fbmmi.")

    def _options(self, name: str, defaults: dict[str, int], fixed: dict[str, Value]) -> dict[str, int]:
        """Whole numbers. `fixed` are the options that farfield has in one form only."""
        given = read_options(self.folder / name)
        for key, value in given.items():
            whole = isinstance(value, bool) or (isinstance(value, float) and value.is_integer() and 0 <= value < 100)
            if not (whole if key in defaults else fixed.get(key) == value):
                raise InputError(f"{self.folder / name}: farfield cannot make features with --{key}={spelled(value)}.")
        return {key: int(given.get(key, default)) for key, default in defaults.items()}

    @cached_property
    def subtracts_mean(self) -> bool:
        return bool(self._options("cmvn_opts", {"norm-means": True}, {"norm-vars": False})["norm-means"])

    @cached_property
    def mean_per(self) -> str:
        """Kaldi's scripts remove each speaker's mean. An export of farfield 0.1.0 says in its README if it did not."""
        for name, words in {MEAN_PER: b"utterance", "README.txt": b"The system estimates its mean"}.items():
            if (self.folder / name).is_file():
                return "utterance" if words in (self.folder / name).read_bytes() else "speaker"
        return "speaker"

    @cached_property
    def transform(self) -> np.ndarray | None:
        return read_matrix(self.folder / "final.mat") if (self.folder / "final.mat").exists() else None

    @cached_property
    def splice(self) -> tuple[int, int]:
        if self.transform is None:
            return 0, 0
        left, right = self._options("splice_opts", {"left-context": 4, "right-context": 4}, {}).values()
        return left, right

    @cached_property
    def deltas(self) -> int:
        if self.transform is not None:
            return 0
        if self.family in ("gmm", "sgmm"):
            return self._options("delta_opts", {"delta-order": 2}, {"delta-window": 2})["delta-order"]
        order = read_text(path).strip() if (path := self.folder / "delta_order").exists() else "0"
        if not order.isdecimal():
            raise InputError(f"{path}: expected a whole number, not '{order[:20]}'.")
        return int(order)

    def feature_conf(self, program: str) -> Path | None:
        """conf/PROGRAM.conf in the directory itself, or else in the Kaldi recipe whose exp/ holds it."""
        above = [folder.parent for folder in self.folder.absolute().parents[:2] if folder.name == "exp"]
        places = (folder / "conf" / f"{program}.conf" for folder in (self.folder, *above))
        return next((path for path in places if path.is_file()), None)

    @cached_property
    def model(self) -> GmmModel | SgmmModel | Network:
        model = _READERS[self.family](self.folder / "final.mdl")
        assert isinstance(model, GmmModel | SgmmModel | Network)
        return model

    @property
    def dim(self) -> int:
        """Of the model's input."""
        model = self.model
        if isinstance(model, Network):
            return len(model.scale)
        return model.mixtures.dim if isinstance(model, GmmModel) else model.diagonal_ubm.dim

    def check(self, static_dim: int) -> None:
        """That tree, model and transform fit each other, and static features of this size."""
        tree, transitions = read_tree(self.folder / "tree"), self.model.transitions
        if tree.centre > 1 or tree.width - tree.centre > 2:
            raise InputError(f"{self.folder / 'tree'} looks beyond triphones, which farfield does not.")
        if not np.array_equal(Transitions.of_tree(tree, transitions.topology).triples, transitions.triples):
            raise InputError(f"{self.folder}: tree and final.mdl do not belong together. Give those of one training.")
        size = static_dim * (1 + self.deltas) * (1 + sum(self.splice))
        rows, columns = (self.dim, self.dim) if self.transform is None else self.transform.shape
        if rows != self.dim:
            raise InputError(f"{self.folder}: final.mat gives {rows} dimensions, but final.mdl takes {self.dim}.")
        if size != columns:
            raise InputError(
                f"{self.folder} takes {columns} dimensions after deltas or splicing, but {static_dim} static features "
                f"give {size}. Name the features on which it was trained, and check splice_opts or delta_opts."
            )

    def check_phones(self, lang: Lang) -> None:
        def spoken(symbols: dict[int, str]) -> dict[int, str]:
            return {number: name for number, name in symbols.items() if not name.startswith("#")}

        path, theirs = self.folder / "phones.txt", self.model.transitions.topology
        named = {number: name for name, number in read_symbols(path).items()} if path.exists() else lang.phones
        alike = theirs.phones == lang.topology.phones and all(
            len(theirs.hmm(phone)) == len(lang.topology.hmm(phone)) for phone in theirs.phones
        )
        if not alike or spoken(named) != spoken(lang.phones):
            raise InputError(
                f"{self.folder} was trained with other phones or HMMs than this run's. Set `lang` to its own."
            )

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.deltas, self.splice)).encode())
        for name in MODEL_FILES:
            if (self.folder / name).exists():
                digest.update(name.encode() + (self.folder / name).read_bytes())
        return digest.hexdigest()[:32]
