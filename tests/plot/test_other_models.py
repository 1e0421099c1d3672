import warnings

import numpy as np
import pandas as pd
import pytest

import diseasemap_pymc as dm

MAPS = ["risk_map", "smr_map", "exceedance_map", "overview"]


def rough_fit(model):
    # A map must show the draws that it is given, however few.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DiseaseMapWarning)
        return dm.fit(model, draws=101, chains=1, tune=100, seed=1, progress=False)


def mean(draws):
    return draws.mean(("chain", "draw")).to_pandas()


def caption(figure, bar=0):
    return figure.bars[bar].get_xlabel() + figure.bars[bar].get_ylabel()


@pytest.fixture(scope="module")
def counts(scotland):
    """Two diseases with opposite patterns."""
    return {
        "lip": scotland["cases"],
        "eye": (scotland["expected"] * 56 / np.arange(60, 4, -1)) // 2,
    }


@pytest.fixture(scope="module")
def joint(scotland, counts):
    parts = [scotland[["expected"]].assign(cases=y, disease=name) for name, y in counts.items()]
    options = {"outcome": "disease", "expected": "expected", "area": "area", "graph": scotland}
    return rough_fit(dm.models.mcar("cases ~ 1", pd.concat(parts).reset_index(), **options))


@pytest.fixture(scope="module")
def inflated(scotland):
    areas = scotland.assign(cases=scotland["cases"].mask(scotland.index % 3 == 0, 0))
    return rough_fit(dm.models.zero_inflated("cases ~ 1", areas, expected="expected"))


@pytest.mark.parametrize("disease", ["lip", "eye"])
def test_one_disease_of_several(read, scotland, counts, joint, disease):
    risks = joint.posterior["relative_risk"].sel(outcome=disease)
    layers = {
        "smr_map": counts[disease] / scotland["expected"],
        "risk_map": mean(risks),
        "exceedance_map": mean(risks > 1),
    }
    axes = dm.plot.overview(joint, scotland[::-1], outcome=disease)
    whole = read(axes[0])
    assert caption(whole).startswith(disease)
    assert whole.fits_the_page()
    for panel, bar, (name, values) in zip(axes, (0, 0, 1), layers.items(), strict=True):
        whole.check(panel, scotland, values, bar)
        ax = getattr(dm.plot, name)(joint, scotland[::-1], outcome=disease)
        figure = read(ax)
        figure.check(ax, scotland, values)
        assert caption(figure).startswith(disease)


@pytest.mark.parametrize("name", MAPS)
def test_mistakes_about_the_disease(scotland, scotland_fit, joint, name):
    draw = getattr(dm.plot, name)
    with pytest.raises(ValueError, match=r"'eye', 'lip'\. Choose one with outcome="):
        draw(joint, scotland)
    with pytest.raises(ValueError, match="outcome must be one of 'eye', 'lip'"):
        draw(joint, scotland, outcome="lung")
    with pytest.raises(ValueError, match="Leave out outcome"):
        draw(scotland_fit, scotland, outcome="lip")


def test_a_panel_for_each_disease(read, scotland, joint):
    axes = dm.plot.ratio_maps(joint, scotland)
    figure = read(axes[0])
    assert [ax.get_title() for ax in axes] == ["eye", "lip"]
    assert len(figure.bars) == 1
    for ax in axes:
        figure.check(ax, scotland, mean(joint.posterior["relative_risk"])[ax.get_title()])


def test_diseases_among_other_panels(scotland, joint):
    smr = dm.risk_table(joint)["smr"]
    axes = dm.plot.ratio_maps({"SMR": smr, "MCAR": joint}, scotland)
    assert [ax.get_title() for ax in axes] == ["SMR: eye", "SMR: lip", "MCAR: eye", "MCAR: lip"]
    with pytest.raises(ValueError, match="Two panels would be titled 'SMR: lip'"):
        dm.plot.ratio_maps({"SMR": smr, "SMR: lip": scotland["aff"]}, scotland)


@pytest.mark.parametrize(
    ("statistic", "name", "word"),
    [("mean", "relative_risk", "excluding"), ("marginal_risk", "marginal_risk", "including")],
)
def test_risks_with_and_without_structural_zeros(read, scotland, inflated, statistic, name, word):
    ax = dm.plot.risk_map(inflated, scotland, statistic=statistic)
    figure = read(ax)
    figure.check(ax, scotland, mean(inflated.posterior[name]))
    assert caption(figure).endswith(f"{word} structural zeros")


def test_every_map_says_that_zeros_are_left_out(read, scotland, inflated):
    axes = dm.plot.overview(inflated, scotland)
    figure = read(axes[0])
    labels = [
        axes[1].get_title(),
        caption(figure, 1),
        caption(read(dm.plot.exceedance_map(inflated, scotland))),
        dm.plot.ratio_maps({"ZIP": inflated}, scotland)[0].get_title(),
    ]
    assert all(label.endswith("excluding structural zeros") for label in labels)
    assert figure.fits_the_page()


def test_marginal_risk_needs_zeros_and_the_whole_risk(scotland, scotland_fit, inflated):
    for fit, residual in ((scotland_fit, False), (inflated, True)):
        with pytest.raises(ValueError, match="zero_inflated, and residual=False"):
            dm.plot.risk_map(fit, scotland, statistic="marginal_risk", residual=residual)


def test_a_suppressed_count_has_a_risk_but_no_smr(read, scotland):
    hidden = scotland["cases"].between(1, 4)
    areas = scotland.assign(
        cases=scotland["cases"].mask(hidden),
        low=np.where(hidden, 1, np.nan),
        high=np.where(hidden, 4, np.nan),
    )
    model = dm.models.lognormal("cases ~ 1", areas, expected="expected", censored=("low", "high"))
    axes = dm.plot.overview(rough_fit(model), areas)
    figure = read(axes[0])
    assert [figure.hatched(ax, areas) for ax in axes] == [areas.index[hidden].tolist(), [], []]
    assert figure.entries() == ["No exact count"]


def test_binomial_ratios_are_over_the_pooled_proportion(read, scotland):
    areas = scotland.assign(people=(scotland["expected"] * 20).round())
    fit = rough_fit(dm.models.lognormal("cases ~ 1", areas, population="people", family="binomial"))
    pooled = areas["cases"].sum() / areas["people"].sum()
    axes = dm.plot.overview(fit, areas)
    figure = read(axes[0])
    figure.check(axes[0], areas, areas["cases"] / areas["people"] / pooled)
    figure.check(axes[1], areas, mean(fit.posterior["probability"]) / pooled)
