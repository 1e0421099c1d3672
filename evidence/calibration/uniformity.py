"""An exact test that ranks are uniform.

The statistic is the smallest binomial tail probability of the ranks' empirical distribution
function, over all its steps.
"""

import numpy as np
from scipy import stats


def p_value(ranks: np.ndarray, draws: int) -> float:
    """Return the probability that uniform ranks on 0 to ``draws`` would stray at least as far."""
    size, steps = len(ranks), np.arange(draws)
    counts, shares = np.arange(size + 1), (steps[:, None] + 1) / (draws + 1)
    tails = np.minimum(
        stats.binom.cdf(counts, size, shares), stats.binom.sf(counts - 1, size, shares)
    )
    below = np.bincount(ranks, minlength=draws + 1).cumsum()[:-1]
    # The margin makes ties of tails that are equal but for rounding.
    inside = tails > tails[steps, below].min() * (1 + 1e-9)

    # The number of ranks up to each step is a Markov chain. Add up where it first strays.
    states, chances, strayed = np.zeros(1, int), np.ones(1), 0.0
    for step, allowed in zip(steps, inside, strict=True):
        ends = counts[allowed]
        if not ends.size:
            return 1.0
        gain = stats.binom(size - states, 1 / (draws + 1 - step))
        strayed += chances @ (gain.cdf(ends[0] - 1 - states) + gain.sf(ends[-1] - states))
        states, chances = ends, gain.pmf(ends[:, None] - states) @ chances
    return min(float(strayed), 1.0)
