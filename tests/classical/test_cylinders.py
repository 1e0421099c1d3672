"""The scan over space and time, against SaTScan's examples, brute force and the null."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import diseasemap_pymc as dm
from diseasemap_pymc.classical._monte_carlo import MonteCarlo
from diseasemap_pymc.classical._search import search

WHERE = {"area": "area", "time": "week", "coordinates": ("x", "y"), "progress": False, "cores": 1}
KINDS = [
    (model, prospective) for model in ("poisson", "permutation") for prospective in (False, True)
]


def weeks(seed, model, areas=8, periods=6):
    """Return counts under the null: for permutation, with a level for each area and week."""
    rng, (area, week) = np.random.default_rng(seed), np.divmod(np.arange(areas * periods), periods)
    x, y, size = np.random.default_rng(0).uniform(200, 900, (3, areas))[:, area]
    table = pd.DataFrame({"area": area, "week": week, "x": x, "y": y, "people": size})
    trend = 1 + week * (model == "permutation")
    options = {"population": "people"} if model == "poisson" else {}
    return table.assign(cases=rng.poisson(size / 100 * trend)), WHERE | options | {"model": model}


def brute(table, cases, means, prospective, reach):
    points, total, best = table[["x", "y"]].to_numpy()[:: cases.shape[1]], cases.sum(), 0
    for centre in points:
        apart = np.hypot(*(points - centre).T)
        for inside in (
            apart <= r for r in apart if r <= reach and means[apart <= r].sum() <= total / 2
        ):
            for start, stop in (
                (a, b)
                for b in ([6] if prospective else range(1, 7))
                for a in range(max(b - 3, 0), b)
            ):
                c, e = cases[inside, start:stop].sum(), means[inside, start:stop].sum()
                if c > e and c >= 2:
                    best = max(
                        best,
                        special.xlogy(c, c / e)
                        + special.xlogy(total - c, (total - c) / (total - e)),
                    )
    return best


@pytest.mark.parametrize(("model", "prospective"), KINDS)
def test_real_and_simulated_maps_score_as_by_brute_force(model, prospective, monkeypatch):
    table, options = weeks(1, model)
    cases = table.cases.to_numpy().reshape(8, 6)
    means = (
        np.outer(cases.sum(1), cases.sum(0))
        if model == "permutation"
        else table.people.to_numpy().reshape(8, 6)
    )
    means, seen = means / means.sum() * cases.sum(), {}

    def spy(counts, rule, trial, windows):
        (block,) = next(MonteCarlo(20, 1, 1, False).rounds(counts, windows.first))
        seen["block"] = block.astype(int)
        return search(counts, rule, trial, windows)

    monkeypatch.setattr("diseasemap_pymc.classical._scan.search", spy)
    monkeypatch.setattr(
        "diseasemap_pymc.classical._search.p_values", lambda _, null: seen.update(null=null) or 0.5
    )
    found = dm.classical.scan(
        table[::-1], **options, prospective=prospective, max_distance=300, replicates=20, seed=1
    ).iloc[0]
    assert found.log_likelihood_ratio == pytest.approx(brute(table, cases, means, prospective, 300))
    assert found.cases == cases[found.areas, found.start : found.end + 1].sum()
    for onward, score in zip(seen["block"].T, seen["null"], strict=True):
        drawn = np.pad(-np.diff(onward, append=0), ((0, 0), (6 - onward.shape[1], 0)))
        drawn[0, 0] += cases.sum() - drawn.sum()
        assert score == pytest.approx(brute(table, drawn, means, prospective, 300))


@pytest.mark.slow
@pytest.mark.parametrize(("model", "prospective"), KINDS)
def test_under_the_null_it_rejects_at_its_stated_rate(model, prospective):
    p = []
    for seed in range(500):
        table, options = weeks(seed, model)
        p.append(
            min(
                [
                    1,
                    *dm.classical.scan(
                        table, **options, prospective=prospective, replicates=99, seed=seed
                    ).p_value,
                ]
            )
        )
    print(model, prospective, np.mean(np.array(p) <= 0.05))
    for level in (0.05, 0.2, 0.5):
        assert stats.binomtest(int((np.array(p) <= level).sum()), 500, level).pvalue > 0.001


def test_new_mexico(data_file):
    data_file("new_mexico_brain")
    table = dm.datasets.new_mexico_brain()
    found = dm.classical.scan(
        table, population="population", strata=["age", "sex"], time="year", seed=1
    )
    best = found.iloc[0]
    assert (len(best.areas), best.start, best.end, best.cases) == (9, 1985, 1989, 236)
    assert (best.expected, best.log_likelihood_ratio) == pytest.approx((176.2227, 10.980006), 3e-7)
    assert "1: 1985 to 1989" in dm.plot.cluster_map(found, table).get_title("left")


def test_fever_in_new_york(data_file):
    def read(ending, *names):
        return pd.read_csv(
            data_file(f"new_york_fever/NYCfever.{ending}"), sep=r"\s+", names=["zip", *names]
        )

    visits = read("geo", "lat", "lon").merge(read("cas", "cases", "date"), how="left")
    visits = visits.fillna({"cases": 0, "date": "2001/11/24"})
    where = {"area": "zip", "time": "date", "coordinates": ("lon", "lat"), "crs": 4326, "seed": 1}
    best = dm.classical.scan(
        visits, **where, model="permutation", prospective=True, max_distance=3, max_periods=7
    ).iloc[0]
    assert (best.start.day, best.end.day, best.cases) == (22, 24, 4)
    assert (best.expected, best.log_likelihood_ratio) == pytest.approx(
        (0.670103, 3.845418), abs=1e-6
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": None, "prospective": True}, "need time="),
        ({"model": "permutation"}, "no expected= or population="),
        ({"max_periods": 0}, "max_periods must be a whole number"),
        ({"max_distance": -1}, "max_distance is a radius"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    table, options = weeks(1, "poisson")
    with pytest.raises(ValueError, match=message):
        dm.classical.scan(table, **options | changes)
