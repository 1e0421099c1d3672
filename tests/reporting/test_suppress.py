"""Withheld counts, against a reader who does sums and knows how they were chosen."""

import itertools
import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import diseasemap_pymc as dm
from diseasemap_pymc.reporting._suppression import Suppression
from tests.support import PIECES, table

LEVELS = ["area", "sex", "cause", "time"]
quietly = pytest.mark.filterwarnings("ignore:Some smoothed estimates rest")


def by_area(cases):
    return pd.DataFrame({"cases": cases}, pd.Index(list("abcdefgh")[: len(cases)], name="area"))


def cube(rng, shape, mean):
    labels = [[f"{name}{k}" for k in range(n)] for name, n in zip(LEVELS, shape, strict=True)]
    index = pd.MultiIndex.from_product(labels, names=LEVELS)
    sizes = np.repeat(rng.lognormal(0, 1, shape[0]), np.prod(shape[1:]))
    return pd.DataFrame({"cases": rng.poisson(mean * sizes)}, index)


def fixed_counts(finest, tables, shown, below=5, zeros=False):
    """List the withheld counts that an integer programme over the finest cells can fix."""
    cells, rows, low, high, secret = finest.index.to_frame(), [], [], [], []
    for true, public in zip(tables, shown, strict=True):
        for key, count, hidden in zip(
            true.index.to_frame().to_numpy(), true["cases"], public["withheld"], strict=True
        ):
            rows.append((cells[true.index.names] == key).all(axis=1).to_numpy(float))
            known = (zeros, below - 1) if count < below else (below, np.inf)
            low.append(known[0] if hidden else count)
            high.append(known[1] if hidden else count)
            secret.append(hidden)
    rows, truth = np.array(rows), finest["cases"].to_numpy()
    sums, doubt = optimize.LinearConstraint(rows, low, high), np.array(secret)
    near = optimize.Bounds((truth - 9).clip(0), truth + 9)
    for k, sign in itertools.product(np.flatnonzero(doubt), (1, -1)):
        if doubt[k]:
            other = optimize.milp(sign * rows[k], constraints=sums, integrality=1, bounds=near).x
            doubt &= np.abs(rows @ (other - truth)) < 0.5
    return np.flatnonzero(doubt).tolist()


@settings(max_examples=12)
@given(
    st.integers(0, 2**31),
    st.sampled_from([1.5, 6, 20]),
    st.sets(st.sampled_from([c for n in (1, 2, 3) for c in itertools.combinations(LEVELS, n)])),
    st.booleans(),
)
def test_no_withheld_count_can_be_fixed(seed, mean, margins, zeros):
    finest = cube(np.random.default_rng(seed), (4, 2, 2, 2), mean)
    tables = [finest, *(finest.groupby(list(by)).sum() for by in sorted(margins))]
    shown = dm.suppress(tables, zeros=zeros)
    for true, public in zip(tables, shown, strict=True):
        assert public["withheld"][true["cases"].between(zeros, 4)].all()
        assert public["cases"].equals(true["cases"].mask(public["withheld"]))
    assert fixed_counts(finest, tables, shown, zeros=zeros) == []


def test_the_programme_can_find_a_count():
    finest = cube(np.random.default_rng(1), (4, 2, 1, 1), 40)
    tables = [finest, finest.groupby(["area"]).sum()]
    shown = [finest.assign(withheld=np.arange(8) == 3), tables[1].assign(withheld=False)]
    assert fixed_counts(finest, tables, shown) == [3]


@pytest.mark.parametrize("total", [9, 11, 13, 15, 18])
def test_knowing_the_code_fixes_no_count(total):
    """Of all the tables with this total, those that look alike differ in each withheld count."""
    alike = defaultdict(list)
    for a, b in itertools.product(range(total + 1), repeat=2):
        if a + b <= total:
            cases = [a, b, total - a - b]
            shown, whole = dm.suppress([by_area(cases), total])
            alike[(*shown["cases"].fillna(-1), whole > 0)].append(cases)
    for look, tables in alike.items():
        assert (np.ptp(tables, axis=0)[np.array(look[:3]) < 0] > 0).all(), tables


def test_the_partner_is_not_known_to_be_the_next_smallest():
    for cases in ([4, 7, 7, 9], [3, 8, 7, 9], [0, 11, 7, 9]):
        shown, _ = dm.suppress([by_area(cases), 27])
        assert shown["withheld"].tolist() == [True, True, False, False]


@pytest.mark.parametrize("layout", ["apart", "named", "unnamed", "columns"])
def test_persons_less_men_does_not_give_women(layout):
    men, women = by_area([2, 30, 41, 17, 9, 8]), by_area([25, 3, 12, 22, 14, 6])
    tables = {"men": men, "women": women, "x" if layout == "unnamed" else "Persons": men + women}
    together = pd.concat(tables, names=["sex"])
    if layout == "apart":
        shown = pd.concat(dm.suppress(tables))
    else:
        shown = dm.suppress(together.reset_index() if layout == "columns" else together)
    assert shown["withheld"].to_numpy().reshape(3, 6).sum(axis=0).tolist() == [2, 2, 0, 0, 0, 0]


def test_what_a_total_holds_beyond_its_parts_is_a_count_too():
    tables = {"lung": by_area([20, 30]), "bowel": by_area([9, 8]), "any": by_area([30, 60])}
    shown = dm.suppress(pd.concat(tables, names=["cause"]), totals={"cause": "any"})
    assert shown["withheld"].groupby("area").sum().tolist() == [1, 0]


def test_regions_are_margins():
    areas, regions = by_area([2, 30, 41, 17]), pd.Series(list("xyxy"), list("abcd"))
    tables = [areas, areas.groupby(regions.rename("region")).sum(), 90]
    shown = dm.suppress(tables, regions=regions)
    assert shown[0]["withheld"].tolist() == [True, False, True, False]
    assert not shown[1]["withheld"].any()


def test_a_direct_rate_goes_with_its_count_and_the_rest_are_rounded():
    areas = by_area([2, 30]).assign(rate=[1.23456, 76543.2], expected=3.21, name=["A", "B"])
    shown = dm.suppress(areas)
    assert shown["rate"].fillna(-1).tolist() == [-1, 76500]
    assert (shown["name"].tolist(), shown["expected"].count()) == (["A", "B"], 0)
    assert areas["cases"].tolist() == [2, 30]


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([by_area([9, 9]), 11], {}, "less than the sum of its parts"),
        ([by_area([9, 9]), by_area([9, 8]), 40], {}, "different counts for 'b'"),
        (by_area([9, 9]).reset_index(drop=True), {}, "not told apart"),
        (by_area([9.5, 9]), {}, "not a whole number"),
        (by_area([9, 9]), {"cases": "deaths"}, "'deaths'"),
        (by_area([9, 9]), {"totals": {"sex": "All"}}, "totals= names 'All'"),
        (by_area([9, 9]), {"below": 2, "zeros": True}, "every count under 2 is 1"),
    ],
)
def test_tables_that_cannot_be_audited(tables, options, message):
    with pytest.raises(ValueError, match=message):
        dm.suppress(tables, **options)


@pytest.fixture(scope="module")
def by_age():
    """Return a function that fits six areas, in which one child died."""
    index = pd.MultiIndex.from_product([list("abcdef"), ["0-14", "15-64", "65+"]])
    rows = pd.DataFrame({"people": np.random.default_rng(1).integers(900, 4000, 18)}, index)

    def fitted(first, second, formula="cases ~ 1"):
        cases = [0, 0, first, 0, 0, second, 1, 9, 30, 0, 4, 41, 0, 7, 25, 0, 12, 33]
        data = rows.assign(cases=cases).reset_index(names=["id", "age"])
        options = {"area": "id", "population": "people", "strata": "age", "graph": PIECES}
        return dm.fit(dm.models.bym2(formula, data, **options), seed=first, progress=False)

    return fitted


@quietly
def test_a_public_page_has_no_seed_no_precision_and_no_expected_counts(by_age, squares):
    fit = by_age(1, 3)
    shown = Suppression(fit, 5).table(dm.risk_table(fit))
    assert shown[["expected", "smr"]].isna().all(axis=None)
    assert [float(f"{value:.3g}") for value in shown["mean"]] == shown["mean"].tolist()
    page, private = (dm.report(fit, squares[:6], suppress_below=least) for least in (5, None))
    for clue in (r"\bseed\b", r'"expected":\[', r'"mean":\[\[[^]]*[1-9]\.?\d{3}'):
        assert re.search(clue, private)
        assert not re.search(clue, page)


def test_a_refit_knows_only_the_ranges(by_age):
    fits = [by_age(0, 4), by_age(4, 0)]
    before = [dm.risk_table(fit).loc[["a", "b"]] for fit in fits]
    after = [dm.risk_table(Suppression(fit, 5, refit=True).fit).loc[["a", "b"]] for fit in fits]
    error = 4 * np.sqrt(2 / 400) * after[0]["sd"]  # A fit has at least 400 effective draws.
    assert (abs(before[0]["mean"] - before[1]["mean"]) > error).all()
    assert (abs(after[0]["mean"] - after[1]["mean"]) < error).all()
    with pytest.raises(ValueError, match="cannot give this model a range"):
        Suppression(by_age(0, 4, "cases ~ age"), 5, refit=True)


def test_regions_as_categories_are_warned_of_until_refitted(squares):
    rows = table([1, 0, 2, 1, 40, 50], people=[1000] * 6).assign(part=list("xxyyzz"))
    fit = dm.fit(dm.models.glm("cases ~ part", rows, population="people"), seed=1, progress=False)
    with pytest.warns(dm.DiseaseMapWarning, match="give refit=True"):
        Suppression(fit, 5, regions=rows["part"])
    assert "only a range for each withheld count" in dm.report(
        fit, squares[:6], suppress_below=5, refit=True
    )


def test_a_margin_whose_labels_do_not_match_is_warned_of():
    parts = pd.concat({"men": by_area([2, 30]), "women": by_area([25, 9])}, names=["sex"])
    with pytest.warns(dm.DiseaseMapWarning, match="'a' for 'area' where another has 'A'"):
        dm.suppress([parts, by_area([27, 39]).rename({"a": "A"})])
