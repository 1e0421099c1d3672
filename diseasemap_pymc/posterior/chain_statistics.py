"""Rank-normalised split R-hat and effective sample sizes, for many quantities at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian
Analysis 16, 667-718, and the numbers are ArviZ's. The statistics depend on the draws through
their order, so one loop serves twice. It is given each quantity's *levels*, in rising order, and
the *code* of each draw, which is its position among them. The levels are either the sorted draws,
which is exact, or a grid to which the draws are rounded, which needs no sort.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from .._threads import in_threads
from ..linalg.kernels import kernel
from .draws import chunks

_TAILS = np.array([0.05, 0.95])
_GRID = 512
# Rounding says too little about a quantity if this share of its draws falls on one level.
_CROWDED = 0.04
# How far from the worst a rounded ESS, or variance between chains, must be to be passed over.
_ESS_MARGIN, _BETWEEN_MARGIN = 1.1, 0.7


def chain_statistics(
    values: np.ndarray, elements: np.ndarray, tails: bool, cores: int | None = 1
) -> np.ndarray:
    """Return R-hat, bulk ESS and tail ESS (or NaN) for elements of (chain, draw, element) draws."""
    chains, draws, _ = values.shape
    size, out = chains * draws, np.empty((elements.size, 3))
    # The quantile lies between this draw and the next, so the same draws are at or below both.
    cuts = ((size - 1) * _TAILS[: 2 * tails]).astype(np.int64)
    scores = _normal_scores(draws // 2 * 2 * chains)

    def examine(part: slice) -> None:
        chosen = np.ascontiguousarray(values[..., elements[part]].reshape(size, -1).T, float)
        order = np.argsort(chosen)
        order += size * np.arange(len(chosen))[:, None]
        levels, codes = chosen.take(order), np.empty(chosen.size, np.uint32)
        codes[order] = np.arange(size, dtype=np.uint32)
        out[part] = _statistics(codes.reshape(-1, chains, draws), levels, scores, cuts)[:, :3]

    in_threads("Diagnosing" if tails else None, examine, chunks(elements.size, size), cores=cores)
    return out


def suspect_elements(
    values: np.ndarray, elements: np.ndarray, fewest: int, cores: int | None = 1
) -> np.ndarray:
    """Return those of the elements that could have the largest R-hat or the smallest bulk ESS."""
    chains, draws, total = values.shape
    if elements.size <= 2 * fewest or chains * draws < _GRID:
        return elements
    pooled, found = values.reshape(chains * draws, total), np.empty((total, 4))
    scores, cuts = _normal_scores(draws // 2 * 2 * chains), np.empty(0, np.int64)

    def screen(part: slice) -> None:
        codes, levels = _rounded(pooled[:, part])
        found[part] = _statistics(codes.reshape(-1, chains, draws), levels, scores, cuts)

    in_threads(None, screen, chunks(total, chains * draws), cores=cores)
    r_hat, ess, _, crowding = found[elements].T
    chosen = ~((crowding < _CROWDED) & np.isfinite(r_hat + ess))
    if (known := np.flatnonzero(~chosen)).size:
        between, ess = r_hat[known] ** 2 - 1 + 1 / (draws // 2), ess[known]
        last = min(fewest, known.size) - 1
        chosen[known] = (ess <= max(_ESS_MARGIN * ess.min(), np.sort(ess)[last])) | (
            between >= min(_BETWEEN_MARGIN * between.max(), np.sort(between)[-1 - last])
        )
    return elements[chosen]


@lru_cache(maxsize=2)
def _normal_scores(size: int) -> np.ndarray:
    """Return Blom's scores for the ranks 1, 1.5, 2 and so on: ties share their mean rank."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))


def _rounded(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the codes and levels of (draw, element) draws, rounded to a grid each.

    The grid of positive draws is even in their bits, and so nearly even in their logarithm.
    Where no grid can be laid, the levels are NaN.
    """
    with np.errstate(all="ignore"):
        keys = np.ascontiguousarray(values.astype(np.float32).T)
        low, high = keys.min(axis=1, keepdims=True), keys.max(axis=1, keepdims=True)
        finite, positive = np.isfinite(high - low), (low > 0).all()
        if positive:
            keys, low, high = (x.view(np.int32).astype(np.float32) for x in (keys, low, high))
        scale = (_GRID - 1) / (high - low)
        keys -= low
        keys *= scale
        levels = low + np.arange(0.5, _GRID) / scale
        if positive:
            levels = levels.astype(np.int32).view(np.float32).astype(float)
        levels[~(finite & np.isfinite(scale))[:, 0]] = np.nan
        return keys.astype(np.int32).view(np.uint32), levels


@kernel
def _statistics(
    codes: np.ndarray, levels: np.ndarray, scores: np.ndarray, cuts: np.ndarray
) -> np.ndarray:
    """Return R-hat, bulk ESS, tail ESS and the largest share of one level, for each element.

    ``codes`` is (element, chain, draw). The tails end at the levels numbered in ``cuts``.
    """
    elements, chains, draws = codes.shape
    width, half = levels.shape[1], draws // 2
    out = np.full((elements, 4), np.nan)
    halves = np.empty((2 * chains, half))
    counts, rising = np.empty(width, np.int64), np.arange(width).astype(np.uint32)
    outward, distance, table = rising.copy(), np.empty(width), np.empty(width)
    for e in range(elements):
        code, level = codes[e], levels[e]
        if np.isnan(level[-1]):
            continue
        counts[:] = 0
        for c in range(chains):
            for t in range(draws):
                counts[code[c, t]] += 1
            counts[code[c, half]] -= draws % 2
        _score(level, rising, counts, scores, table)
        within, between = _split(code, table, halves)
        r_hat = np.sqrt(between / within + (half - 1) / half)
        out[e, 1] = _effective_size(halves, within, between)

        _fold(level, counts, halves.size, distance, outward)
        _score(distance, outward, counts, scores, table)
        within, between = _split(code, table, halves)
        folded = np.sqrt(between / within + (half - 1) / half)
        out[e, 0] = folded if folded > r_hat else r_hat

        for cut in cuts:
            for k in range(width):
                table[k] = level[k] <= level[cut]
            within, between = _split(code, table, halves)
            ess = _effective_size(halves, within, between)
            out[e, 2] = out[e, 2] if out[e, 2] < ess else ess
        most = 0
        for k in range(width):
            most = max(most, counts[k])
        out[e, 3] = most / halves.size
    return out


@kernel
def _score(
    keys: np.ndarray, order: np.ndarray, counts: np.ndarray, scores: np.ndarray, table: np.ndarray
) -> None:
    """Fill ``table`` with each level's normal score; level ``order[i]`` has the i-th lowest key."""
    below, i, width = 0, np.uint64(0), np.uint64(keys.size)
    one = np.uint64(1)
    while i < width:
        end, tied = i + one, counts[order[i]]
        while end < width and keys[end] == keys[i]:
            tied += counts[order[end]]
            end += one
        # A level with no draws is never looked up, but must not read outside the scores.
        score = scores[np.uint64(min(max(2 * below + tied - 1, 0), scores.size - 1))]
        while i < end:
            table[order[i]] = score
            i += one
        below += tied


@kernel
def _fold(
    level: np.ndarray, counts: np.ndarray, size: int, distance: np.ndarray, order: np.ndarray
) -> None:
    """Put the levels in ``order`` of their ``distance`` from the median, by merging its sides."""
    lower, seen = 0, counts[0]
    while seen < size // 2:
        lower += 1
        seen += counts[lower]
    upper = lower
    while seen <= size // 2:
        upper += 1
        seen += counts[upper]
    median = (level[lower] + level[upper]) / 2
    left, right = np.uint64(0), np.uint64(level.size - 1)
    for i in range(level.size - 1, -1, -1):
        a, b = abs(level[left] - median), abs(level[right] - median)
        distance[i], order[i] = (a if a > b else b), (left if a > b else right)
        left += np.uint64(a > b)
        right -= np.uint64(not a > b)


@kernel
def _split(code: np.ndarray, table: np.ndarray, halves: np.ndarray) -> tuple[float, float]:
    """Fill ``halves`` with the centred half chains; return the variances within and between."""
    number, half = halves.shape
    squares = centre = spread = 0.0
    for h in range(number):
        own, x = code[h // 2, (h % 2) * (code.shape[1] - half) :], halves[h]
        for t in range(half):
            x[t] = table[own[t]]
        mean = 0.0
        for t in range(half):
            mean += x[t]
        mean /= half
        for t in range(half):
            x[t] -= mean
            squares += x[t] * x[t]
        gap = mean - centre
        centre += gap / (h + 1)
        spread += gap * (mean - centre)
    return squares / (number * (half - 1)), spread / (number - 1)


@kernel
def _effective_size(halves: np.ndarray, within: float, between: float) -> float:
    """Sum pairs of autocorrelations by Geyer's initial monotone sequence, and no further."""
    number, half = halves.shape
    variance = within * (half - 1) / half + between
    if variance == 0:
        return float(halves.size)
    time, smallest, lag = -1.0, np.inf, 0
    while True:
        even = odd = 0.0
        for h in range(number):
            x, later, last = halves[h], halves[h, lag:], half - lag - 1
            for t in range(last):
                even += x[t] * later[t]
                odd += x[t] * later[t + 1]
            even += x[last] * later[last]
        even = 1 - (within - even / halves.size) / variance if lag else 1.0
        pair = even + 1 - (within - odd / halves.size) / variance
        if lag + 4 >= half or not pair > 0:
            time += even if even > 0 or pair >= 0 else 0.0
            return halves.size / max(time, 1 / np.log10(halves.size))
        smallest = min(smallest, pair)
        time += 2 * smallest
        lag += 2
