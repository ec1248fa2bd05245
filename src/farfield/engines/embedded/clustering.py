"""Likelihood-based clustering (Young et al., 1994) of statistics whose rows are: count, sum of x, sum of x^2."""

from collections.abc import Iterator

import numpy as np

VARIANCE_FLOOR = 0.01


def sum_by(groups: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """(size, K): the sum of the rows in each group, in float64."""
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((size, rows.shape[1]))
    sums[present] = np.add.reduceat(rows[order], starts, dtype=np.float64)
    return sums


def moments(stats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and variances along the last axis."""
    means, squares = np.split(stats[..., 1:] / np.maximum(stats[..., :1], 1e-10), 2, axis=-1)
    return means, squares - means**2


def log_likelihood(stats: np.ndarray) -> np.ndarray:
    """Of each row's frames under their own Gaussian, less a constant per frame."""
    _, variances = moments(stats)
    floored = np.maximum(variances, VARIANCE_FLOOR)
    return -0.5 * stats[..., 0] * (np.log(floored) + variances / floored).sum(axis=-1)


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
