"""Where Kaldi's programs are, and which of them each facet runs."""

import functools
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

_STEPS = "copy-feats add-deltas splice-feats transform-feats"

PROGRAMS = {
    "features": "compute-mfcc-feats compute-plp-feats compute-fbank-feats compute-cmvn-stats apply-cmvn",
    "alignment": f"{_STEPS} compile-train-graphs align-equal-compiled gmm-align-compiled convert-ali",
    "gmm": f"{_STEPS} gmm-init-mono gmm-acc-stats gmm-acc-stats-twofeats gmm-sum-accs gmm-est",
    "trees": f"{_STEPS} acc-tree-stats sum-tree-stats cluster-phones compile-questions build-tree gmm-init-model",
    "transforms": f"{_STEPS} acc-lda est-lda gmm-acc-mllt est-mllt gmm-transform-means",
    "adaptation": (
        f"{_STEPS} gmm-post-to-gpost gmm-est-fmllr-gpost gmm-basis-fmllr-accs-gpost "
        "gmm-basis-fmllr-training gmm-est-basis-fmllr-gpost"
    ),
    "discriminative": (
        f"{_STEPS} gmm-est-rescale gmm-est-gaussians-ebw gmm-est-weights-ebw gmm-gselect "
        "gmm-global-acc-stats gmm-global-sum-accs gmm-global-est fmpe-apply-transform gmm-get-stats-deriv "
        "gmm-fmpe-acc-stats fmpe-sum-accs fmpe-est"
    ),
    "subspace": (
        f"{_STEPS} init-ubm gmm-gselect fgmm-global-acc-stats fgmm-global-sum-accs fgmm-global-est sgmm2-init "
        "sgmm2-gselect sgmm2-acc-stats sgmm2-acc-stats2 sgmm2-sum-accs sgmm2-est sgmm2-est-ebw sgmm2-est-spkvecs "
        "sgmm2-align-compiled sgmm2-latgen-faster sgmm2-rescore-lattice copy-gselect"
    ),
    "networks": (
        f"{_STEPS} nnet-get-egs nnet-shuffle-egs nnet-train-parallel nnet-train-simple nnet-align-compiled "
        "nnet-latgen-faster nnet-am-compute lattice-rescore-mapped nnet-get-egs-discriminative "
        "nnet-train-discriminative-simple"
    ),
    "graphs": "arpa2fst fsttablecompose fstdeterminizestar fstminimizeencoded fstpushspecial fstcomposecontext "
    "make-h-transducer fstrmsymbols fstrmepslocal add-self-loops",
    "decoding": f"{_STEPS} gmm-latgen-faster gmm-rescore-lattice",
    "lattices": "lattice-scale lattice-add-penalty lattice-best-path lattice-to-nbest nbest-to-linear lattice-prune "
    "lattice-boost-ali lattice-to-post lattice-align-words lattice-to-ctm-conf lattice-combine lattice-compose "
    "lattice-lmrescore",
}


@functools.cache
def _search_path(root: str, path: str) -> str:
    """A source tree keeps its programs in src/*bin; an installed Kaldi, such as conda's, in bin."""
    base = Path(root)
    folders = [*sorted(base.glob("src/*bin")), base / "tools/openfst/bin", base / "bin"] if root else []
    return os.pathsep.join([*map(str, folders), path])


def find_program(name: str) -> Path | None:
    """Look under KALDI_ROOT, then on PATH."""
    found = shutil.which(name, path=_search_path(os.environ.get("KALDI_ROOT", ""), os.environ.get("PATH", "")))
    return Path(found).absolute() if found else None


def missing_programs(facets: Iterable[str]) -> list[str]:
    return sorted({name for facet in facets for name in PROGRAMS[facet].split() if not find_program(name)})
