"""One work directory with a finished system of every kind, for the tests that use results. Never change it."""

import functools

from support.runs import run_jobs

SMALL = (
    "models.sgmm={gaussians: 6, substates: 80, iterations: 8, growth_iterations: 3, estimate_speakers: [5, 7]}",
    "models.dnn={width: 32, epochs: 6, iterations: 3, jobs: 1, splice: [1, 1], speeds: [1], learning_rate: 0.02}",
    "discriminative.sgmm_bmmi.iterations=2",
    "speaker_vectors.min_frames=20",
    "denominator={beam: 8, lattice_beam: 3}",
    "passes.dlm.training.nbest=10",
    "passes.fmllr.min_frames=200",
)
SYSTEMS = (
    "ch1.mfcc.tri",
    "clean.mfcc.tri",
    "pbm.mfcc.tri",
    "ch1.mfcc.lda",
    "ch1.mfcc.lda.rescore.dlm.mbr",
    "ch1.mfcc.lda_bmmi",
    "ch1.mfcc.sat",
    "ch1.mfcc.sat.fmllr",
    "ch1.mfcc.sat_fbmmi",
    "ch1.mfcc.sgmm",
    "ch1.mfcc.sgmm_bmmi",
    "ch1.vote",
    "ch1.picked",
    "ch1.union",
)


@functools.cache
def finished_workdir(corpus):
    folder = corpus.with_name(f"{corpus.name}-finished")
    run_jobs(corpus, folder, *SYSTEMS, overrides=SMALL)
    return folder


def snapshot(folder):
    """What would show a write."""
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in [folder, *folder.rglob("*")]}
