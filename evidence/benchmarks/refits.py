"""`dm.loo` on Scotland, beside 56 real refits and plain importance sampling."""

import logging
import warnings

import arviz as az
import numpy as np
from scipy import special, stats

import diseasemap_pymc as dm


def refitted_elpd(name: str, draws: int) -> np.ndarray:
    """Return each area's log predictive density, from a fit in which its count is missing."""
    areas = dm.datasets.scotland()
    graph, found = dm.AreaGraph.from_polygons(areas), []
    for area, row in areas.iterrows():
        without = areas.assign(cases=areas["cases"].mask(areas.index == area))
        model = getattr(dm.models, name)("cases ~ aff", without, expected="expected", graph=graph)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.ConvergenceWarning)
            fit = dm.fit(model, method="block", draws=draws, chains=1, seed=area, progress=False)
        risk = fit.posterior["relative_risk"].sel(area=area).to_numpy()
        chances = stats.poisson.logpmf(row["cases"], row["expected"] * risk)
        found.append(special.logsumexp(chances) - np.log(risk.size))
    return np.array(found)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    print(
        "| Model | Refits | `dm.loo` | Largest k | Plain | Rows with k > 0.7 |\n|---|" + "---:|" * 5
    )
    for name in ("lognormal", "icar", "bym2"):
        model = getattr(dm.models, name)("cases ~ aff", dm.datasets.scotland(), expected="expected")
        fit = dm.fit(model, seed=1, progress=False)
        ours, plain = dm.loo(fit), az.loo(fit, pointwise=True)
        print(
            f"| `{name}` | {refitted_elpd(name, 3000).sum():.1f} | {ours.pointwise.sum():.1f} "
            f"| {ours.pareto_k.max():.2f} | {getattr(plain, 'elpd', None) or plain.elpd_loo:.1f} "
            f"| {int((plain.pareto_k > 0.7).sum())} |",
            flush=True,
        )
