"""Restricted coefficients against dense algebra, and the check that shows them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import diseasemap_pymc as dm
from diseasemap_pymc._compat import groups_of, make_fit
from diseasemap_pymc.assembly.carried import STUDY
from diseasemap_pymc.priors import Fixed
from tests import zoo
from tests.support import PIECES, fit

pytestmark = pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")
T, QUICK = dm.terms, {"method": "block", "draws": 30, "tune": 30, "chains": 2, "cores": 1}


@pytest.fixture(scope="module")
def rows():
    """Shuffled rows by area and year, with a missing count."""
    rng = np.random.default_rng(2)
    cells = pd.MultiIndex.from_product([PIECES.areas, [2001, 2002, 2003]], names=["area", "year"])
    data = cells.to_frame(index=False).assign(x=rng.normal(size=18), z=rng.normal(2000, 1, 18))
    data["expected"] = rng.integers(60, 200, 18)
    data["cases"] = rng.binomial(data["expected"], rng.uniform(0.2, 0.6, 18)).astype(float)
    data.loc[4, "cases"] = np.nan
    return data.sample(frac=1, random_state=1)


def at_rows(draws, data, **columns):
    """Return (draw, row) values, looked up by label."""
    labels = {
        d: data[c].to_xarray().rename(index="at") for d, c in columns.items() if d in draws.dims
    }
    return draws.sel(labels).transpose("chain", "draw", "at").to_numpy().reshape(-1, len(data))


def by_dense_algebra(posterior, data, field, weight, intercept=True, others=0):
    design = np.c_[np.ones(len(data)), data[["x", "z"]]]
    both = np.c_[
        posterior["intercept"].to_numpy().ravel(), posterior["beta"].to_numpy().reshape(-1, 2)
    ]
    root = np.sqrt(
        weight((both @ design.T + field + others).mean(axis=0), data["expected"].to_numpy())
    )
    free = slice(0 if intercept else 1, None)
    both[:, free] += np.linalg.lstsq(design[:, free] * root[:, None], (field * root).T)[0].T
    return both


def assert_table(found, draws):
    assert_allclose(found["mean"], draws.mean(axis=0), rtol=1e-6)
    assert_allclose(found["upper"], np.quantile(draws, 0.975, axis=0), rtol=1e-6)


def poisson(eta, expected):
    return expected * np.exp(eta)


CASES = {
    "strata": (dm.models.bym2, {}, poisson),
    "a proper field": (dm.models.leroux, {}, poisson),
    "gamma effects": (dm.models.poisson_gamma, {}, poisson),
    "a fixed intercept": (dm.models.icar, {"priors": {"intercept": Fixed(-1)}}, poisson),
    "binomial": (
        dm.models.bym,
        {"family": "binomial", "expected": None, "population": "expected"},
        lambda eta, n: n * special.expit(eta) * special.expit(-eta),
    ),
    "negative binomial": (
        dm.models.lognormal,
        {"family": "negative_binomial", "priors": {"dispersion": Fixed(7)}},
        lambda eta, expected: 1 / (1 / poisson(eta, expected) + 1 / 7),
    ),
}


def fitted(factory, data, **options):
    common = {"area": "area", "expected": "expected", "graph": PIECES}
    return fit(factory("cases ~ x + z", data, **common | options), **QUICK)


@pytest.mark.parametrize("case", CASES)
def test_against_dense_algebra(rows, case):
    factory, options, weight = CASES[case]
    # With strata, gamma effects would need NUTS.
    data, strata = (rows[rows["year"] == 2003], None) if "gamma" in case else (rows, "year")
    result, seen = fitted(factory, data, strata=strata, **options), data.dropna()
    field = at_rows(result.posterior["area_effect"], seen, area="area")
    wanted = by_dense_algebra(result.posterior, seen, field, weight, case != "a fixed intercept")
    assert_table(dm.coefficients(result, restricted=True, log=True), wanted)


def test_each_disease_has_its_own_projection(rows):
    result = fitted(dm.models.mcar, rows, outcome="year")
    found = dm.coefficients(result, restricted=True, log=True)
    for disease, seen in rows.dropna().groupby("year"):
        posterior = groups_of(result)["posterior"].sel(outcome=disease)
        field = at_rows(posterior["area_effect"], seen, area="area")
        assert_table(found.loc[disease], by_dense_algebra(posterior, seen, field, poisson))
    table = dm.checks.confounding(result, log=True, seed=1, progress=False, **QUICK)
    assert table.index.names == ["outcome", "term", "model"]
    assert table.loc[(2002, "z", "restricted")].tolist() == found.loc[(2002, "z")].tolist()


def test_an_interaction_is_an_area_effect_and_a_period_effect_is_not(rows):
    result = fitted(dm.models.space_time, rows, time="year", interaction="IV")
    posterior, seen = result.posterior, rows.dropna()
    eta = np.log(at_rows(posterior["relative_risk"], seen, area="area", time="year"))
    period = at_rows(posterior["period_effect"], seen, time="year")
    fixed = posterior["beta"].to_numpy().reshape(-1, 2) @ seen[["x", "z"]].to_numpy().T
    field = eta - period - fixed - posterior["intercept"].to_numpy().reshape(-1, 1)
    wanted = by_dense_algebra(posterior, seen, field, poisson, others=period)
    assert_table(dm.coefficients(result, restricted=True, log=True), wanted)


def test_a_field_under_another_name_is_found(rows):
    terms = [T.Field("bym2", name="place", by="year")]
    result, seen = fitted(dm.models.glm, rows, strata="year", terms=terms), rows.dropna()
    field = at_rows(result.posterior["place"], seen, area="area", place_year="year")
    wanted = by_dense_algebra(result.posterior, seen, field, poisson)
    assert_table(dm.coefficients(result, restricted=True, log=True), wanted)


def test_a_fit_with_less_in_it(scotland_fit, caplog):
    whole, groups = dm.coefficients(scotland_fit, restricted=True), groups_of(scotland_fit)

    def without(group, name):
        return make_fit(groups | {group: groups[group].drop_vars(name)})

    bare = without("constant_data", STUDY)
    for result in (bare, without("posterior", "spatial_effect")):
        pd.testing.assert_frame_equal(dm.coefficients(result, restricted=True), whole)
    assert "area_effect alone" in caplog.text
    with pytest.raises(ValueError, match="carries no study"):
        dm.checks.confounding(bare)
    with pytest.raises(ValueError, match="keep="):
        dm.coefficients(without("posterior", "area_effect"), restricted=True)


def test_nothing_to_restrict(rows, panel_fit, scotland_model):
    plain = fitted(dm.models.glm, rows, strata="year", terms=[T.Walk("year")])
    for result, message in ((plain, "no area effect"), (panel_fit, "no covariate")):
        with pytest.raises(ValueError, match=message):
            dm.coefficients(result, restricted=True)
        with pytest.raises(ValueError, match=message):
            dm.checks.confounding(result)
    with pytest.raises(TypeError, match=r"result of dm\.fit"):
        dm.checks.confounding(scotland_model)


def test_the_plain_model_keeps_all_but_the_area_effects(rows):
    options = {"strata": "year", "offset": "x", "priors": {"beta": dm.priors.Normal(0.3, 0.05)}}
    product = T.Product(T.Field("icar"), T.Walk("year"))
    result = fitted(dm.models.bym2, rows, terms=[T.Walk("year"), product], **options)
    table = dm.checks.confounding(result, level=0.8, seed=1, progress=False, **QUICK)
    plain = fitted(dm.models.glm, rows, terms=[T.Walk("year")], **options)
    for name, one in (("plain", plain), ("spatial", result)):
        wanted = dm.coefficients(one, level=0.8).drop("intercept")
        pd.testing.assert_frame_equal(table.xs(name, level="model"), wanted)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "number"), zoo.VARIANTS)
def test_every_model_is_checked_or_refused(name, number):
    model = zoo.build(name, number)
    result = fit(model, **QUICK)
    dims = model.named_vars_to_dims
    if "beta" in dims and {"area_effect", "x", "area_year"} & set(dims):
        table = dm.checks.confounding(result, log=True, progress=False, **QUICK)
        assert np.isfinite(table).all(axis=None)
    else:
        with pytest.raises(ValueError, match=r"no covariate|no area effect"):
            dm.checks.confounding(result)
