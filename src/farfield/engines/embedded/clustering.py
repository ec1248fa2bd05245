"""Likelihood-based clustering (Young et al., 1994) of statistics whose rows are: count, sum of x, sum of x^2."""

from collections.abc import Iterator

import numpy as np

from farfield.parallel import kernel, vector_kernel

VARIANCE_FLOOR = 0.01


@kernel
def _add_rows(groups: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(groups)):
        if not 0 <= groups[i] < len(sums):
            raise IndexError("there is no such group")
        for k in range(rows.shape[1]):
            sums[np.uint64(groups[i]), k] += rows[i, k]


def sum_by(groups: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """(size, K): the sum of the rows in each group, in float64."""
    sums = np.zeros((size, rows.shape[1]))
    _add_rows(groups.astype(np.int64), np.ascontiguousarray(rows), sums)
    return sums


def moments(stats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and variances along the last axis."""
    means, squares = np.split(stats[..., 1:] / np.maximum(stats[..., :1], 1e-10), 2, axis=-1)
    return means, squares - means**2


@vector_kernel
def _log_likelihoods(stats: np.ndarray) -> np.ndarray:
    dim, out = np.uint64(stats.shape[1] // 2), np.empty(len(stats))
    for row in range(len(stats)):
        scale, total, product = 1 / max(stats[row, 0], 1e-10), 0.0, 1.0
        for d in range(np.uint64(1), dim + np.uint64(1)):
            variance = scale * stats[row, dim + d] - (scale * stats[row, d]) ** 2
            product *= max(variance, VARIANCE_FLOOR)
            total += min(variance * (1 / VARIANCE_FLOOR), 1.0)
            if not 1e-100 < product < 1e100:  # one logarithm serves many dimensions
                total, product = total + np.log(product), 1.0
        out[row] = -0.5 * stats[row, 0] * (total + np.log(product))
    return out


def log_likelihood(stats: np.ndarray) -> np.ndarray:
    """Of each row's frames under their own Gaussian, less a constant per frame."""
    rows = np.ascontiguousarray(stats, np.float64).reshape(-1, stats.shape[-1])
    return _log_likelihoods(rows).reshape(stats.shape[:-1])


def merges(stats: np.ndarray, max_loss: float = np.inf) -> Iterator[tuple[int, int]]:
    """Merge the two rows that lose the least likelihood, again and again. Yields (survivor, absorbed)."""
    stats, own = stats.copy(), log_likelihood(stats)
    alive = np.ones(len(stats), bool)

    def losses(row: int) -> np.ndarray:
        loss = np.where(alive, own + own[row] - log_likelihood(stats + stats[row]), np.inf)
        loss[row] = np.inf
        return loss

    table = np.array([losses(row) for row in range(len(stats))])
    while alive.sum() > 1 and table.min() < max_loss:
        survivor, absorbed = sorted(divmod(int(table.argmin()), len(stats)))
        yield survivor, absorbed
        stats[survivor] += stats[absorbed]
        own[survivor], alive[absorbed] = log_likelihood(stats[survivor]), False
        table[absorbed] = table[:, absorbed] = np.inf
        table[survivor] = table[:, survivor] = losses(survivor)
