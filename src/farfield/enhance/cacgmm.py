"""A mixture of complex angular central Gaussians (Ito et al., 2016), guided by each class's activity.

A class has a Hermitian matrix B for each frequency bin, and p(y / |y|) is proportional to 1 / (det B (y^H B^-1 y)^D)
for D channels. Both steps of EM are linear in the D^2 real numbers of y y^H, so one pass forms these products for a
tile of frames, and uses them for every class that is active there.
"""

import numpy as np

from farfield.parallel import vector_kernel

LOADING = 1e-5  # of the mean diagonal; keeps a class from collapsing onto fewer dimensions than float32 can resolve
LEAST_WEIGHT = 1e-3  # of an active class, so that no round of EM rules it out for good
TILE = 128  # frames whose products stay in the first cache


def guided_posteriors(
    planes: np.ndarray,
    active: np.ndarray,
    iterations: int,
    *,
    weights: str = "frame",
    emphasis: np.ndarray | None = None,
) -> np.ndarray:
    """The posteriors (classes, bins, frames) of `planes` (bins, 2, channels, frames), after `iterations` of EM.

    A class has no share in a frame where `active` (classes, frames) is false, and starts with an equal share
    elsewhere. Some class must be active in every frame. The mixture weights belong to a "frame" and are shared by
    all bins, or to a "bin" and are shared by all frames. `emphasis` (frames,) weights the frames in the estimate of B.
    """
    bins, _, channels, frames = planes.shape
    classes, allowed = len(active), active.astype(np.float32)
    emphasis = np.ones(frames, np.float32) if emphasis is None else emphasis.astype(np.float32)
    by_frame, by_bin = allowed, np.ones((bins, classes), np.float32)
    shapes = np.broadcast_to(np.eye(channels, dtype=complex), (bins, classes, channels, channels))
    posteriors = np.zeros((classes, bins, frames), np.float32)
    for _ in range(iterations):
        shapes = _unpacked(_expect(planes, *_precisions(shapes), by_bin, by_frame, emphasis, posteriors), channels)
        if weights == "frame":
            by_frame = allowed * np.maximum(posteriors.mean(axis=1), LEAST_WEIGHT)
        else:
            by_bin = np.ascontiguousarray(np.maximum(posteriors.mean(axis=2), LEAST_WEIGHT).T)
    _expect(planes, *_precisions(shapes), by_bin, by_frame, emphasis, posteriors)
    return posteriors


def _unpacked(packed: np.ndarray, channels: int) -> np.ndarray:
    """Hermitian matrices from D^2 numbers each: real parts on and above the diagonal, imaginary parts below it."""
    square = packed.reshape(*packed.shape[:-1], channels, channels)
    upper = np.triu(square, 1) + 1j * np.triu(square.swapaxes(-1, -2), 1)
    return upper + upper.conj().swapaxes(-1, -2) + square * np.eye(channels)


def _precisions(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of y^H B^-1 y in the packed products, with B scaled so that det B = 1, and 1 / trace B."""
    channels = shapes.shape[-1]
    level = np.einsum("...dd->...", shapes).real / channels
    shapes = shapes / (level[..., None, None] + 1e-30) + LOADING * np.eye(channels)
    scale = np.exp(np.linalg.slogdet(shapes)[1] / channels)
    inverse = np.linalg.inv(shapes) * scale[..., None, None]
    packed = inverse.real * (2 * np.tri(channels).T - np.eye(channels)) - 2 * np.tril(inverse.imag, -1)
    return packed.reshape(*level.shape, -1).astype(np.float32), (scale / channels).astype(np.float32)


@vector_kernel
def _expect(
    planes: np.ndarray,
    precisions: np.ndarray,
    floors: np.ndarray,
    by_bin: np.ndarray,
    by_frame: np.ndarray,
    emphasis: np.ndarray,
    posteriors: np.ndarray,
) -> np.ndarray:
    """Fill `posteriors`, and return the packed sums of posterior * y y^H / (y^H B^-1 y), which are the next B."""
    bins, _, channels, frames = planes.shape
    classes, size = len(by_frame), channels * channels
    sums = np.zeros((bins, classes, size))
    tile, products = np.zeros((2, channels, TILE), np.float32), np.zeros((size + 3, TILE), np.float32)
    forms, shares = np.zeros((classes, TILE), np.float32), np.zeros((classes, TILE), np.float32)
    present = [np.flatnonzero(by_frame[:, t : t + TILE].sum(axis=1)) for t in range(0, frames, TILE)]
    for f in range(bins):
        for start in range(0, frames, TILE):
            count, first, own = np.uintp(min(TILE, frames - start)), np.uintp(start), present[start // TILE]
            _directions(planes[f], first, count, tile)
            _outer_products(tile, products)
            for k in own:
                _quadratic_form(products, precisions[f, k], floors[f, k], forms[k])
                for t in range(count):
                    shares[k, t] = by_bin[f, k] * by_frame[k, first + t]
            _apply_bayes(forms, own, channels, count, shares)
            for k in own:
                for t in range(count):
                    posteriors[k, f, first + t] = shares[k, t]
                    shares[k, t] *= emphasis[first + t] / forms[k, t]
                _add_weighted(products, shares[k], sums[f, k])
    return sums


@vector_kernel
def _directions(planes: np.ndarray, first: np.uintp, count: np.uintp, tile: np.ndarray) -> None:
    """tile = y / |y| for `count` frames, and zero after them."""
    scales = np.full(TILE, 1e-30, np.float32)
    for part in range(2):
        for d in range(planes.shape[1]):
            for t in range(count):
                scales[t] += planes[part, d, first + t] * planes[part, d, first + t]
    for t in range(TILE):
        scales[t] = np.float32(1) / np.sqrt(scales[t])
    if count < TILE:
        tile[:] = 0
    for part in range(2):
        for d in range(planes.shape[1]):
            for t in range(count):
                tile[part, d, t] = planes[part, d, first + t] * scales[t]


@vector_kernel
def _outer_products(tile: np.ndarray, products: np.ndarray) -> None:
    """Packed y y^H."""
    channels = tile.shape[1]
    for d in range(channels):
        for e in range(d + 1, channels):
            for t in range(tile.shape[2]):
                products[e * channels + d, t] = tile[1, d, t] * tile[0, e, t] - tile[0, d, t] * tile[1, e, t]
        for e in range(d, channels):
            for t in range(tile.shape[2]):
                products[d * channels + e, t] = tile[0, d, t] * tile[0, e, t] + tile[1, d, t] * tile[1, e, t]


@vector_kernel
def _quadratic_form(products: np.ndarray, precision: np.ndarray, floor: np.float32, form: np.ndarray) -> None:
    """form = y^H B^-1 y, which only rounding or silence can bring below `floor`. D^2 is 4 n or 4 n + 1."""
    size = len(precision)
    odd = precision[size - 1] if size % 4 else np.float32(0)
    for t in range(len(form)):
        form[t] = odd * products[size - 1, t]
    for i in range(0, size - 3, 4):
        a, b, c, d = precision[i], precision[i + 1], precision[i + 2], precision[i + 3]
        for t in range(len(form)):
            form[t] += a * products[i, t] + b * products[i + 1, t] + c * products[i + 2, t] + d * products[i + 3, t]
    for t in range(len(form)):
        form[t] = max(form[t], floor)


@vector_kernel
def _apply_bayes(forms: np.ndarray, own: np.ndarray, channels: int, count: np.uintp, shares: np.ndarray) -> None:
    """Turn the priors in `shares` into posteriors. Densities are taken relative to the best active class's."""
    least, total = np.full(TILE, 1e30, np.float32), np.zeros(TILE, np.float32)
    ratio = np.empty(TILE, np.float32)
    for k in own:
        for t in range(count):
            least[t] = min(least[t], forms[k, t] if shares[k, t] > 0 else np.float32(1e30))
    for k in own:
        for t in range(count):
            ratio[t] = min(least[t] / forms[k, t], np.float32(1))
        for _ in range(channels):
            for t in range(count):  # products below 1e-20 would end as denormal numbers, which are slow
                shares[k, t] = shares[k, t] * ratio[t] if shares[k, t] > np.float32(1e-20) else np.float32(0)
        for t in range(count):
            total[t] += shares[k, t]
    for k in own:
        for t in range(count):
            shares[k, t] /= total[t]


@vector_kernel
def _add_weighted(products: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """sums += products . weights. `products` has three spare rows, so that four can be taken at a time."""
    for i in range(0, len(sums), 4):
        a = b = c = d = np.float32(0)
        for t in range(len(weights)):
            a, b = a + weights[t] * products[i, t], b + weights[t] * products[i + 1, t]
            c, d = c + weights[t] * products[i + 2, t], d + weights[t] * products[i + 3, t]
        sums[i] += a
        if i + 1 < len(sums):
            sums[i + 1], sums[i + 2], sums[i + 3] = sums[i + 1] + b, sums[i + 2] + c, sums[i + 3] + d
