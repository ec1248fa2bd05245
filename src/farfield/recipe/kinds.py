"""The kinds of model, the names that derive from them, and the rules on what may start from what."""

from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import Field

from farfield.errors import suggestion
from farfield.recipe.limits import LONGEST_CHAIN, PastLimit
from farfield.recipe.models import Bmmi, Complement, Fbmmi, Gmm, Hybrid, Lda, Mono, Sat, SequenceTraining, Tri
from farfield.recipe.networks import Dnn, DnnBmmi, Tdnn, TdnnBmmi
from farfield.recipe.subspace import Sgmm, SgmmBmmi
from farfield.settings import Settings

Model = Annotated[
    Mono | Tri | Lda | Sat | Sgmm | Dnn | Tdnn | Bmmi | Fbmmi | SgmmBmmi | DnnBmmi | TdnnBmmi,
    Field(discriminator="kind"),
]

_OF_A_GMM = {"_bmmi": "bmmi", "_fbmmi": "fbmmi"}
DERIVED = {
    **dict.fromkeys(("mono", "tri", "lda", "sat"), _OF_A_GMM),
    **{kind: {"_bmmi": f"{kind}_bmmi"} for kind in ("sgmm", "dnn", "tdnn")},
}
"""For each kind of model, the suffixes that its name may take, and the kind that each of them gives."""


class Discriminative(Settings):
    """What all `_bmmi`, `_fbmmi` and `_c` models inherit. `models.lda_bmmi` and the like override it."""

    bmmi: Bmmi = Field(default_factory=Bmmi)
    fbmmi: Fbmmi = Field(default_factory=Fbmmi)
    sgmm_bmmi: SgmmBmmi = Field(default_factory=SgmmBmmi)
    dnn_bmmi: DnnBmmi = Field(default_factory=DnnBmmi)
    tdnn_bmmi: TdnnBmmi = Field(default_factory=TdnnBmmi)
    complement: Complement = Field(default_factory=Complement)


def _has_start(model: Model) -> bool:
    return not (isinstance(model, Mono) or (isinstance(model, Gmm) and model.exp))


def _parents(model: Model) -> list[str]:
    if isinstance(model, Mono) or not _has_start(model):
        return []
    against = model.complement.against if isinstance(model, SequenceTraining) and model.complement else ()
    return [model.start, *against]


def _check_ancestry(models: Mapping[str, Model], path: list[str], lengths: dict[str, int]) -> None:
    """`lengths` has the longest chain that ends in each model checked so far."""
    parents = _parents(models[path[-1]])
    for parent in parents:
        if not parent:
            raise ValueError(f"models.{path[-1]}.start: name the model that it starts from, or give `exp`")
        if parent not in models:
            raise ValueError(f"models.{path[-1]}: unknown model '{parent}'. {suggestion(parent, models)}")
        if parent in path:
            cycle = " -> ".join([*path[path.index(parent) :], parent])
            raise ValueError(f"models form a cycle: {cycle}. Let one of them start from another model.")
        if len(path) + lengths.get(parent, 1) > LONGEST_CHAIN:
            raise PastLimit(f"models.{path[0]}: the chain of models behind it is past the limit of {LONGEST_CHAIN}.")
        if parent not in lengths:
            _check_ancestry(models, [*path, parent], lengths)
    lengths[path[-1]] = 1 + max((lengths[parent] for parent in parents), default=0)


def _check_start(name: str, model: Model, start: Model, features: Collection[str]) -> None:
    if isinstance(model, SequenceTraining):
        if model.kind not in DERIVED.get(start.kind, {}).values():
            raise ValueError(f"models.{name}.start: {model.kind} cannot train a model of kind {start.kind}")
    elif not isinstance(start, Gmm):
        raise ValueError(f"models.{name}.start: it must be a GMM of kind mono, tri, lda or sat")
    if isinstance(model, Sat) and model.start_audio != "distant":
        raise ValueError(f"models.{name}.start_audio: sat takes over the transform of `start`, so it must be distant")
    if isinstance(model, Hybrid):
        if model.start_features is not None and model.start_features not in features:
            hint = suggestion(model.start_features, features)
            raise ValueError(f"models.{name}.start_features: unknown features '{model.start_features}'. {hint}")
        if model.input == "adapted" and not isinstance(start, Sat):
            raise ValueError(f"models.{name}: adapted input needs a start of kind sat. Set models.{name}.input=lda.")


def check_models(models: Mapping[str, Model], features: Collection[str]) -> None:
    lengths: dict[str, int] = {}
    for name in models:
        _check_ancestry(models, [name], lengths)
    for name, model in models.items():
        if not isinstance(model, Mono) and _has_start(model):
            _check_start(name, model, models[model.start], features)
