import numpy as np
import pytest
from matplotlib import pyplot

import diseasemap_pymc as dm


@pytest.fixture
def shuffled(scotland):
    return scotland.sample(frac=1, random_state=1).reset_index(names="code")


def draws(fit, residual):
    posterior = fit.posterior
    values = np.exp(posterior["area_effect"]) if residual else posterior["relative_risk"]
    return values.stack(sample=("chain", "draw")).transpose("sample", "area").to_pandas()


@pytest.mark.parametrize("residual", [False, True])
def test_risk_and_exceedance(read, scotland, scotland_fit, shuffled, residual):
    risks = draws(scotland_fit, residual)
    options = {"residual": residual, "area": "code"}
    for statistic, values in {"mean": risks.mean(), "lower": risks.quantile(0.025)}.items():
        ax = dm.plot.risk_map(scotland_fit, shuffled, statistic=statistic, **options)
        figure = read(ax)
        figure.check(ax, scotland, values)
        assert statistic in figure.bars[0].get_ylabel()
        assert ("Residual" in figure.bars[0].get_ylabel()) == residual
    ax = dm.plot.exceedance_map(scotland_fit, shuffled, 1.5, **options)
    figure = read(ax)
    figure.check(ax, scotland, (risks > 1.5).mean())
    assert figure.bars[0].get_ylabel().endswith("risk > 1.5)")


def test_smr_on_the_axes_given(read, scotland, scotland_fit, shuffled):
    _, ax = pyplot.subplots()
    assert dm.plot.smr_map(scotland_fit, shuffled, area="code", ax=ax) is ax
    read(ax).check(ax, scotland, scotland["cases"] / scotland["expected"])


def test_a_fit_as_a_panel(read, scotland, scotland_fit, shuffled):
    (ax,) = dm.plot.ratio_maps({"BYM2": scotland_fit}, shuffled, area="code")
    read(ax).check(ax, scotland, draws(scotland_fit, False).mean())


def test_overview_with_an_unfitted_area(read, scotland, scotland_fit):
    areas = scotland.copy()
    areas.loc[0] = areas.loc[29]
    areas.loc[0, "geometry"] = areas.loc[[29]].translate(100_000, 200_000).item()
    areas = areas.set_crs(scotland.crs, allow_override=True).sample(frac=1, random_state=1)
    axes = dm.plot.overview(scotland_fit, areas, 2)
    figure, risks = read(axes[0]), draws(scotland_fit, False)
    figure.check(axes[0], areas, scotland["cases"] / scotland["expected"])
    figure.check(axes[1], areas, risks.mean())
    figure.check(axes[2], areas, (risks > 2).mean(), bar=1)
    assert [figure.hatched(ax, areas) for ax in axes] == [[0]] * 3
    assert not figure.classes(0).keys() & figure.classes(1).keys()
    assert figure.fits_the_page()


@pytest.mark.parametrize("name", ["risk_map", "smr_map", "exceedance_map", "overview"])
def test_mistakes(scotland, scotland_fit, name):
    with pytest.raises(ValueError, match="fit but not in the map: 49"):
        getattr(dm.plot, name)(scotland_fit, scotland.drop(49))
    with pytest.raises(TypeError, match=r"dm\.fit|GeoDataFrame"):
        getattr(dm.plot, name)(scotland, scotland_fit)


def test_only_ratios_go_on_the_ratio_scale(scotland):
    with pytest.raises(ValueError, match="statistic must be one of"):
        dm.plot.risk_map(None, scotland, statistic="sd")
