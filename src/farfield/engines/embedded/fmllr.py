"""fMLLR (Gales, 1998) and basis fMLLR (Povey and Yao, 2012), for a batch of speakers at once.

A transform W = [A b] maximises  count * log |A| + sum(W * K) - sum over rows i of w_i G_i w_i' / 2.
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lanes import LANES, broadcast, load, padded, store
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import vector_kernel

BLOCK_FRAMES = 256
HALVINGS = 10


class FmllrStats(NamedTuple):
    frames: np.ndarray  # (speakers,)
    linear: np.ndarray  # K: (speakers, D, D + 1)
    quadratic: np.ndarray  # G: (speakers, D, D + 1, D + 1)

    def take(self, speakers: np.ndarray) -> "FmllrStats":
        return FmllrStats(*(array[speakers] for array in self))


@vector_kernel
def _products(frames: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of `out` with the upper triangle of x x'. The rows of both end in a vector of spare room."""
    size, width = frames.shape[1] - LANES, out.shape[1]
    for t in range(len(frames)):
        place = t * width
        for i in range(size):
            factor = broadcast(frames, t * frames.shape[1] + i)
            for j in range(i, size, LANES):
                store(out, place + j - i, factor * load(frames, t * frames.shape[1] + j))
            place += size - i


def speaker_sums(frames: np.ndarray, scaled_means: np.ndarray, precisions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """K and G of one speaker, from each frame's expected mean / variance and 1 / variance."""
    dim = frames.shape[1]
    extended, (rows, columns) = np.zeros((len(frames), dim + 1 + LANES), np.float32), np.triu_indices(dim + 1)
    extended[:, :dim], extended[:, dim] = frames, 1
    products, sums = np.zeros((BLOCK_FRAMES, padded(len(rows)) + LANES), np.float32), np.zeros((dim, len(rows)))
    for block in (slice(start, start + BLOCK_FRAMES) for start in range(0, len(frames), BLOCK_FRAMES)):
        _products(extended[block], products)
        sums += precisions[block].T @ products[: len(extended[block]), : len(rows)]
    quadratic = np.empty((dim, dim + 1, dim + 1))
    quadratic[:, rows, columns] = quadratic[:, columns, rows] = sums
    return scaled_means.T.astype(np.float64) @ extended[:, : dim + 1], quadratic


def identities(stats: FmllrStats) -> np.ndarray:
    return np.broadcast_to(np.eye(*stats.linear.shape[1:]), stats.linear.shape).copy()


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("sij,sij->s", a, b)


def full_transforms(stats: FmllrStats, sweeps: int) -> np.ndarray:
    """Each row in turn gets its optimum given the others: w = (alpha * cofactors + k) G^-1."""
    transforms, dim = identities(stats), stats.linear.shape[1]
    ridge = 1e-10 * np.trace(stats.quadratic, axis1=2, axis2=3)[..., None, None] * np.eye(dim + 1)
    inverses = np.linalg.inv(stats.quadratic + ridge)
    plain = _apply(inverses, stats.linear)
    for _ in range(sweeps):
        cofactors = np.linalg.inv(transforms[:, :, :dim]).mT.copy()
        for i in range(dim):
            cofactor = cofactors[:, i].copy()
            direction = _apply(inverses[:, i, :, :dim], cofactor)
            a, b = np.vecdot(direction[:, :dim], cofactor), np.vecdot(plain[:, i, :dim], cofactor)
            # Of the roots of a alpha^2 + b alpha = count, the one nearer zero has the higher objective.
            alpha = 2 * stats.frames / (b + np.copysign(np.sqrt(b * b + 4 * a * stats.frames), b))
            row = alpha[:, None] * direction + plain[:, i]
            change = _apply(cofactors, (row - transforms[:, i])[:, :dim]) / (alpha * a + b)[:, None]
            cofactors -= change[:, :, None] * cofactor[:, None, :]  # Sherman-Morrison
            transforms[:, i] = row
    return transforms


def gradients(stats: FmllrStats, inverses: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """From A^-1, and from `residuals`, whose rows are k_i - w_i G_i."""
    result = residuals.copy()
    result[:, :, :-1] += stats.frames[:, None, None] * inverses.mT
    return result


def residuals_at_identity(stats: FmllrStats) -> np.ndarray:
    rows = np.arange(stats.linear.shape[1])
    return stats.linear - stats.quadratic[:, rows, rows]


def expected_hessian(mixtures: Mixtures) -> np.ndarray:
    """Minus the Hessian per frame at the identity, for speech drawn from the model with every pdf equally likely."""
    dim, weights = mixtures.dim, mixtures.weights / (len(mixtures.offsets) - 1)
    extended = np.column_stack([mixtures.means, np.ones(len(weights))])
    hessian = np.zeros((dim, dim + 1, dim, dim + 1))
    for i, scaled in enumerate(weights / mixtures.variances.T):
        hessian[i, :, i, :] = (extended.T * scaled) @ extended + np.diag(np.append(scaled @ mixtures.variances, 0))
    rows, columns = np.indices((dim, dim))
    hessian[rows, columns, columns, rows] += 1  # from log |A|
    return hessian.reshape(dim * (dim + 1), -1)


def principal_basis(scatter: np.ndarray, mixtures: Mixtures) -> np.ndarray:
    """The eigenvectors of the gradients' scatter, in the space where the expected Hessian is the identity."""
    hessian = expected_hessian(mixtures)
    whitening = np.linalg.inv(np.linalg.cholesky(hessian + 1e-6 * np.diag(np.diag(hessian))))
    _, vectors = np.linalg.eigh(whitening @ scatter @ whitening.T)
    return (vectors.T[::-1] @ whitening).reshape(-1, mixtures.dim, mixtures.dim + 1)


def basis_transforms(stats: FmllrStats, basis: np.ndarray, elements_per_frame: float, steps: int) -> np.ndarray:
    """Gradient ascent within each speaker's share of the basis, with a Newton step along each direction."""
    sizes = np.minimum(len(basis), (elements_per_frame * stats.frames).astype(int))
    elements = basis[: sizes.max()].reshape(sizes.max(), basis[0].size).astype(np.float64)
    allowed = np.arange(len(elements)) < sizes[:, None]
    transforms, residuals = identities(stats), residuals_at_identity(stats)
    identity = np.eye(transforms.shape[1])
    for _ in range(steps):
        inverses = np.linalg.inv(transforms[:, :, :-1])
        gradient = gradients(stats, inverses, residuals)
        direction = ((gradient.reshape(len(sizes), -1) @ elements.T * allowed) @ elements).reshape(gradient.shape)
        curved, relative = _apply(stats.quadratic, direction), inverses @ direction[:, :, :-1]
        slope, curvature = _inner(direction, residuals), _inner(direction, curved)
        total = np.maximum(curvature + stats.frames * _inner(relative, relative.mT), 0.1 * curvature)
        size = _inner(direction, gradient) / np.maximum(total, 1e-30)
        for _ in range(HALVINGS):
            sign, log_determinant = np.linalg.slogdet(identity + size[:, None, None] * relative)
            worse = (sign <= 0) | (stats.frames * log_determinant + size * slope - size**2 * curvature / 2 < -1e-6)
            if not worse.any():
                break
            size[worse] /= 2
        size[worse] = 0
        transforms += size[:, None, None] * direction
        residuals -= size[:, None, None] * curved
    return transforms
