"""Kaldi's SGMM of the reference data, and the likelihood of an SGMM computed the slow and obvious way."""

from dataclasses import replace

import numpy as np
from scipy.special import log_softmax, logsumexp

from farfield.formats.kaldi.sgmm import SgmmModel


def reference_model(reference):
    """Without its speaker-dependent weights, which farfield does not train."""
    return replace(SgmmModel.read(reference / "sgmm/final.mdl"), speaker_weight_projections=None)


def reference_selection(reference):
    lines = (line.split(" ", 1) for line in (reference / "sgmm/gselect.txt").read_text().splitlines() if line.strip())
    return {key: np.array([frame.split() for frame in rest.split(";") if frame.strip()], int) for key, rest in lines}


def log_likelihood(model, frame, pdf, gaussians, speaker):
    """The log sum, over these Gaussians and the pdf's substates, of c w N(frame; M v + N s, covariance)."""
    group = model.groups[pdf]
    vectors = model.vectors[model.offsets[group] : model.offsets[group + 1]].astype(float)
    shares = model.substate_weights[model.weight_offsets[pdf] : model.weight_offsets[pdf + 1]]
    weights, rows = log_softmax(vectors @ model.weight_projections.T, axis=1), []
    for i in gaussians:
        errors = frame - vectors @ model.mean_projections[i].T - model.speaker_projections[i] @ speaker
        precision = model.precisions[i].astype(float)
        volume = np.linalg.slogdet(precision / (2 * np.pi))[1]
        rows.append(np.log(shares) + weights[:, i] + 0.5 * (volume - ((errors @ precision) * errors).sum(axis=1)))
    return logsumexp(rows)
