"""The inner loops of the block sampler, compiled once for all models.

``gaussian`` is a factor's five arrays, then the anchor, the normals and the jitter of a
`Conditional`. ``data`` is the loading's three arrays, the offset, and a stand-in's centre,
slope and curvature. They release the GIL, so chains can share a process.
"""

from typing import Any

import numpy as np

from ...linalg.kernels import colour, kernel, whiten


@kernel
def _square(z: np.ndarray) -> float:
    total = 0.0
    for value in z:
        total += value * value
    return total


@kernel
def _project(z: np.ndarray, normals: np.ndarray) -> None:
    for c in range(normals.shape[0]):
        along = 0.0
        for j in range(z.size):
            along += normals[c, j] * z[j]
        for j in range(z.size):
            z[j] -= along * normals[c, j]


@kernel
def constrain(
    factor: Any, linear: np.ndarray, constraints: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Condition the Gaussian exp(linear'x - x'Hx / 2) on C x = 0.

    Returns its anchor and normals, and the log of its integral against delta(C x).
    """
    indptr, rows, lower, scale, order = factor
    size = linear.size
    normals = whiten(indptr, rows, lower, scale, order, constraints)
    log_integral = (size - normals.shape[0]) * np.log(2 * np.pi) / 2
    for c in range(normals.shape[0]):
        before = _square(normals[c])
        _project(normals[c], normals[:c])
        # Again if much cancelled, as when a direction that only the jitter holds dwarfs the rest.
        if _square(normals[c]) < before / 100:
            _project(normals[c], normals[:c])
        length = np.sqrt(_square(normals[c]))
        for j in range(size):
            normals[c, j] /= length
        log_integral -= np.log(length)
    anchor = whiten(indptr, rows, lower, scale, order, linear.reshape(1, size))[0]
    _project(anchor, normals)
    for j in range(size):
        log_integral += np.log(scale[j])
    return anchor, normals, log_integral + _square(anchor) / 2


@kernel
def locate(gaussian: Any, data: Any, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return x and eta at z, and the stand-in and jitter that the Gaussian has put in."""
    indptr, rows, lower, scale, order, anchor, normals, jitter = gaussian
    starts, columns, loadings, offset, centre, slope, curvature = data
    white = np.empty((1, z.size))
    for j in range(z.size):
        white[0, j] = z[j] + anchor[j]
    _project(white[0], normals)
    x = colour(indptr, rows, lower, scale, order, white)[0]

    predictors, observations = offset.shape
    eta = np.empty_like(offset)
    for k in range(predictors):
        for i in range(observations):
            value = offset[k, i]
            for p in range(starts[k * observations + i], starts[k * observations + i + 1]):
                value += loadings[p] * x[columns[p]]
            eta[k, i] = value
    assumed = 0.0
    for k in range(predictors):
        for i in range(observations):
            assumed += slope[k, i] * (eta[k, i] - centre[k, i])
        for m in range(predictors):
            for i in range(observations):
                gaps = (eta[k, i] - centre[k, i]) * (eta[m, i] - centre[m, i])
                assumed -= curvature[i, k, m] * gaps / 2
    for j in range(z.size):
        assumed -= jitter[j] * x[j] * x[j] / 2
    return x, eta, assumed


@kernel
def rotate(z: np.ndarray, momentum: np.ndarray, angle: float) -> None:
    """Follow the standard normal's own dynamics exactly, in place."""
    cosine, sine = np.cos(angle), np.sin(angle)
    for j in range(z.size):
        z[j], momentum[j] = cosine * z[j] + sine * momentum[j], cosine * momentum[j] - sine * z[j]


@kernel
def kick(
    gaussian: Any,
    data: Any,
    momentum: np.ndarray,
    eta: np.ndarray,
    gradient: np.ndarray,
    step: float,
) -> None:
    """Add, in place, the force of the log-likelihood's gradient minus the stand-in's."""
    indptr, rows, lower, scale, order, _, normals, _ = gaussian
    starts, columns, loadings, _, centre, slope, curvature = data
    predictors, observations = eta.shape
    force = np.zeros((1, momentum.size))
    for k in range(predictors):
        for i in range(observations):
            excess = gradient[k, i] - slope[k, i]
            for m in range(predictors):
                excess += curvature[i, k, m] * (eta[m, i] - centre[m, i])
            for p in range(starts[k * observations + i], starts[k * observations + i + 1]):
                force[0, columns[p]] += loadings[p] * excess
    white = whiten(indptr, rows, lower, scale, order, force)[0]
    _project(white, normals)
    for j in range(momentum.size):
        momentum[j] += step * white[j]
