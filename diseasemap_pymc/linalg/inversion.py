"""S = (L L')^-1 on the pattern of L, by Takahashi's recursion over panels.

For a panel with columns J and further rows R, and Y = L[R, J] L[J, J]^-1,

    S[R, J] = -S[R, R] Y,    S[J, J] = (L[J, J] L[J, J]')^-1 - Y' S[R, J].
"""

from typing import Any

import numpy as np

from .blas import PLAIN, TRANSPOSED, gemm
from .kernels import lane_kernel, routine
from .lanes import ONE, lanes, plain
from .solves import backward_triangle, forward_triangle
from .symbolic import Layout

# Multiplications, below which a call to the BLAS costs more than it saves.
_FEW = 400


@routine
def _gather(layout: Layout, panel_of: Any, inverse: Any, rows: Any, m: int, out: Any) -> None:
    """Copy S[R, R] from the later panels."""
    first, start, base = plain(layout.first), plain(layout.start), plain(layout.base)
    c = 0
    while c < m:
        t, end = panel_of[rows[c]], c
        while end < m and rows[end] < first[t + 1]:
            end += 1
        theirs, depth, width = plain(layout.rows) + start[t], 0, first[t + 1] - first[t]
        for r in range(c, m):
            while theirs[depth] < rows[r]:
                depth += 1
            line = inverse + (base[t] + depth * width - first[t])
            for j in range(c, end):
                out[r * m + j] = out[j * m + r] = line[rows[j]]
        c = end


@routine
def _subtract_product(left: Any, right: Any, inner: int, height: int, k: int, out: Any) -> None:
    """Subtract left' right, where both have ``inner`` rows and the result is height by k."""
    if inner * height * k > _FEW:
        gemm((PLAIN, TRANSPOSED, k, height, inner, -1.0, right, k, left, height, 1.0, out, k))
        return
    for r in range(height):
        for j in range(k):
            total = out[r * k + j]
            for i in range(inner):
                total -= left[i * height + r] * right[i * k + j]
            out[r * k + j] = total


@lane_kernel
def selected_inverse(
    layout: Layout, panel_of: np.ndarray, values: np.ndarray, out: np.ndarray, room: np.ndarray
) -> None:
    """Fill ``out``, which starts as zeros. ``room`` is the longest panel's length squared."""
    first, start, base = plain(layout.first), plain(layout.start), plain(layout.base)
    inverse, y = lanes(out, ONE), lanes(room, ONE)
    for s in range(layout.first.size - 2, -1, -1):
        k, panel, top = first[s + 1] - first[s], lanes(values, ONE) + base[s], inverse + base[s]
        m, below = start[s + 1] - start[s] - k, top + k * k
        for j in range(k):
            top[j * k + j] = 1.0
            forward_triangle(k, k, panel, top + j * k)
            backward_triangle(k, panel, top + j * k)
        for p in range(m * k):
            y[p] = panel[k * k + p]
        for r in range(m):
            backward_triangle(k, panel, y + r * k)
        _gather(layout, plain(panel_of), inverse, plain(layout.rows) + (start[s] + k), m, y + m * k)
        _subtract_product(y + m * k, y, m, m, k, below)
        _subtract_product(y, below, m, k, k, top)
