import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc._compat import group, make_fit
from diseasemap_pymc.priors import Flat
from tests.support import draws_of, fit

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.fixture(scope="module")
def constant_risk(scotland):
    return fit(
        dm.models.glm("cases ~ 1", scotland, expected="expected", priors={"intercept": Flat()})
    )


def without(result, **changed):
    names = ("posterior", "observed_data", "constant_data")
    return make_fit({name: changed.get(name, group(result, name)) for name in names})


def test_dic_and_waic_follow_their_definitions(scotland, scotland_fit):
    risk = draws_of(scotland_fit, "relative_risk").reshape(-1, 56)
    cases, expected = scotland.cases.values, scotland.expected.values
    pointwise = stats.poisson(expected * risk).logpmf(cases)
    assert_allclose(scotland_fit.log_likelihood["cases"].values.reshape(-1, 56), pointwise)

    mean = -2 * pointwise.sum(1).mean()
    plugged = -2 * stats.poisson(expected * stats.gmean(risk)).logpmf(cases).sum()
    dic = dm.dic(scotland_fit)
    assert (dic.value, dic.p) == pytest.approx((2 * mean - plugged, mean - plugged))

    elpd = np.log(np.exp(pointwise).mean(0)) - pointwise.var(0, ddof=1)
    for waic in (dm.waic(scotland_fit), dm.waic(without(scotland_fit))):
        assert_allclose(waic.pointwise, elpd)
        assert waic.value == pytest.approx(-2 * elpd.sum())


@pytest.mark.filterwarnings("ignore:LOO is unreliable")
def test_loo_matches_the_conjugate_answer(scotland, constant_risk):
    shape, rate = 536 - scotland.cases, scotland.expected.sum() - scotland.expected
    exact = stats.nbinom(shape, rate / (rate + scotland.expected)).logpmf(scotland.cases)
    found = dm.loo(constant_risk)
    # The error of each term is about the sd of its log-likelihood over the root of the ESS.
    spread = constant_risk.log_likelihood["cases"].std(["chain", "draw"]).values
    assert (np.abs(found.pointwise - exact) <= 5 * np.sqrt(np.expm1(spread**2) / 1000)).all()


@pytest.mark.filterwarnings("ignore:LOO is unreliable")
def test_compare_ranks_the_models(scotland_fit, constant_risk):
    fits = {"constant": constant_risk, "bym2": scotland_fit}
    found = dm.compare(fits)
    assert list(found.index) == list(az.compare(fits).index) == ["bym2", "constant"]
    assert found.loc["constant", "p_dic"] == pytest.approx(1, abs=0.15)
    assert found.loc["bym2", "waic"] == dm.waic(scotland_fit).value
    assert "sigma" in az.summary(scotland_fit, var_names=["sigma"]).index


def test_fits_of_different_data_are_not_compared(scotland_fit):
    observed = group(scotland_fit, "observed_data")
    for changed, message in [
        (observed + 1, "counts differ"),
        (observed.drop_sel(observation=7), "only one has a count for 7"),
    ]:
        with pytest.raises(ValueError, match=message):
            dm.compare({"a": scotland_fit, "b": without(scotland_fit, observed_data=changed)})
