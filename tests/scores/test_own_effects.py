"""Each cell's shift, against the joint density that the engines use."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import integrate as quadrature
from scipy import linalg, stats

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.pymc_model import origin
from diseasemap_pymc.checks.scores.own_effects import OwnEffects
from diseasemap_pymc.checks.scores.shifts import GammaShift, NormalShift, integrate
from diseasemap_pymc.inference.gaussian.latent import LatentModel
from diseasemap_pymc.inference.gaussian.recorder import Recorder
from diseasemap_pymc.posterior.counts import Counts
from diseasemap_pymc.priors import Fixed
from tests.support import fit, lattice, panel

pytestmark = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ConvergenceWarning")

_MAIN = lattice(5)
# A mainland, a detached pair and an island.
GRAPH = dm.AreaGraph.from_edges([*_MAIN.edges.iloc[:, :2].to_numpy(), (25, 26)], areas=range(28))
LONG, WHERE = panel(
    GRAPH, np.random.default_rng(1).poisson(np.arange(8, 148).reshape(28, 5) % 30), 15.0
)
ONE = LONG[LONG.year == 2001].set_geometry(
    shapely.points(np.column_stack(divmod(np.arange(28), 5)) * 100.0)
)
MAP = {"data": ONE, "time": ...}
DISEASES = {"data": LONG[LONG.year < 2003], "time": ..., "outcome": "year"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, MAP) for name in ("lognormal", "icar", "bym", "bym2", "proper_car", "leroux")),
        ("geostatistical", MAP | {"kernel": "matern"}),
        ("icar", MAP | {"scaled": True}),
        ("focused", MAP | {"source": (0, 50), "field": "bym2"}),
        ("mcar", DISEASES),
        ("mcar", DISEASES | {"priors": {"rho": Fixed(1)}, "unstructured": True}),
        (
            "time_series",
            {"data": LONG[:80].assign(year=range(80)), "area": ..., "graph": ..., "order": 2},
        ),
        ("waller", {}),
        ("space_time_ar", {"forecast": 1}),
        *(("space_time", {"interaction": kind}) for kind in ("I", "II", "III", "IV")),
        *(
            ("space_time", {"interaction": kind, "order": 2, "forecast": 1})
            for kind in ("II", "IV")
        ),
    ],
)
def test_a_shift_integrates_to_the_law_of_its_cell(name, options, monkeypatch):
    """Under the prior, a shift's mean has the shift's variance, and moves its own cell alone."""
    options = {k: v for k, v in ({"data": LONG} | WHERE | options).items() if v is not ...}
    model = getattr(dm.models, name)("cases ~ 1", **options)
    latent, rng = LatentModel(origin(model)), np.random.default_rng(1)
    prior = latent.prior_at(latent.start + rng.normal(0, 0.3, latent.start.size))
    precision = np.zeros((latent.size, latent.size))
    precision[latent.cholesky.rows, latent.cholesky.columns] = prior.entries
    free = linalg.null_space(latent.constraints) if len(latent.constraints) else np.eye(latent.size)
    root = free @ np.linalg.cholesky(
        np.linalg.inv(free.T @ (precision + np.triu(precision, 1).T) @ free)
    )

    # In place of draws, the columns of a root of the prior covariance: their sums are exact.
    def record(self, where, values, x):
        monkeypatch.undo()
        self.record(slice(None), [prior.values] * root.shape[1], root.T / 100)
        monkeypatch.setattr(Recorder, "record", lambda *_: None)

    monkeypatch.setattr(Recorder, "record", record)
    monkeypatch.setattr(
        "diseasemap_pymc.inference.block.chain.move_z", lambda state, *_: (state, 0.9)
    )
    result = fit(model, method="block", chains=1, draws=root.shape[1], tune=2)
    cells = Counts(result).cell[Counts(result).observed]
    shift = OwnEffects(result, Counts(result))(cells)
    errors, sd = (
        100 * shift.mean[0],
        np.sqrt(np.broadcast_to(shift.variance, shift.mean.shape)[0, 0]),
    )
    assert sd.min() > 1e-3
    assert_allclose(np.linalg.norm(errors, axis=0), sd, rtol=0.03)

    # The regression of the others on a cell's error is 0, and that of the cell itself -1, but for
    # the share (up to 1 in 20 here) of the intercept and trend, whose priors count as flat.
    effect = errors.T @ latent.spread(root.T)[0] / sd[:, None] ** 2
    assert_allclose(effect, -np.eye(cells.size), atol=0.06)


@pytest.mark.parametrize("cases", [0, 3, 5000])
@pytest.mark.parametrize("sd", [1e-8, 0.05, 2])
def test_the_quadrature_against_an_adaptive_one(cases, sd):
    def height(shift):
        return stats.poisson.logpmf(cases, max(cases, 1) * np.exp(shift + 0.02))

    prior = stats.norm(0.3 * sd, sd)
    exact = quadrature.quad(
        lambda z: np.exp(height(z * sd)) * sd * prior.pdf(z * sd),
        -9,
        9,
        points=[-0.02 / sd if sd > 0.01 else 0],
        limit=200,
    )[0]
    found = integrate(height, NormalShift(np.array([0.3 * sd]), sd**2), np.array([-0.02]))
    assert_allclose(found, np.log(exact), atol=0.003)


@pytest.mark.parametrize("alpha", [1.5, 40.0])
def test_gamma_effects_integrate_to_a_negative_binomial(alpha):
    cases, effect = np.array([0, 4, 300]), np.array([-0.4, 0.1, 0.5])
    expected = np.array([2, 3, 200])

    def height(shift):
        return stats.poisson.logpmf(cases, expected * np.exp(effect + shift))

    found = integrate(height, GammaShift(effect, np.array(alpha)), np.zeros(3))
    assert_allclose(
        found, stats.nbinom.logpmf(cases, alpha, alpha / (alpha + expected)), atol=0.003
    )
