"""Totals and overlapping strata, found by arithmetic."""

import numpy as np
import pandas as pd
import pytest

import diseasemap_pymc as dm

BASE = {"A": 10, "B": 14, "C": 8, "D": 21}


def text(rows):
    """Write a table of id, group, cases and pop, from each area's rows."""
    lines = [f"{area},{g},{n},{p}" for area, base in BASE.items() for g, n, p in rows(base)]
    return "\n".join(["id,group,cases,pop", *lines])


def cases_of(load, content, strata=("group",)):
    table = load(content, "id", "cases", "pop", list(strata))
    return dm.smr(table, population="pop", area="id", strata=list(strata))["cases"]


@pytest.mark.parametrize("label", ["T", "9", "Yhteensä", "男女計", "Total", ""])
def test_a_total_under_any_label(load, label):
    content = text(lambda n: [("M", n, 1010), ("F", n + 1, 1103), (label, 2 * n + 1, 2113)])
    assert cases_of(load, content)["A"] == 21


@pytest.mark.parametrize("labels", [("0-64", "65-74", "75+", "65+"), "pqrs"])
def test_an_age_group_that_sums_two_others(load, labels):
    people = 9001, 1010, 1103, 2113
    content = text(lambda n: zip(labels, (3, n, n + 1, 2 * n + 1), people, strict=True))
    assert cases_of(load, content)["A"] == 24


OF_WHICH = """id,group,cases,pop
Ash,Total,50,900
Ash,Heart,35,900
Ash,of which: infarct,20,900
Ash,Other,15,900
Birch,Total,30,800
Birch,Heart,12,800
Birch,of which: infarct,7,800
Birch,Other,18,800"""
SUBSET = text(lambda n: [("All ages", 4 * n, 10001), ("Under 75", n, 9001)])


@pytest.mark.parametrize(
    ("content", "total", "first"), [(OF_WHICH, "Total", 50), (SUBSET, "All ages", 40)]
)
def test_rows_that_do_not_add_up_to_their_total(load, tmp_path, content, total, first):
    with pytest.warns(dm.DiseaseMapWarning, match="do not add up.*where="):
        assert cases_of(load, content).iloc[0] == first
    (tmp_path / "u.csv").write_text(content)
    chosen = dm.read_table(tmp_path / "u.csv", area="id", cases="cases", where={"group": total})
    assert dm.smr(chosen, population="pop", area="id")["cases"].iloc[0] == first


def test_a_part_beside_an_unlabelled_total(load):
    def rows(n):
        return [
            ("x", 9 * n, 900),
            ("h", 5 * n + 2, 900),
            ("i", n, 900),
            ("o", 4 * n - 2, 900),
        ]

    with pytest.warns(dm.DiseaseMapWarning, match="covers 'i' too"):
        cases_of(load, text(rows))


def test_age_groups_that_overlap_without_adding_up(load):
    content = text(lambda n: [("0-64", 3, 9001), ("65+", 3 * n, 2113), ("75+", n, 1103)])
    with pytest.warns(dm.DiseaseMapWarning, match=r"'65\+', '75\+'.*overlap"):
        cases_of(load, content)


def test_a_word_in_an_unused_column_drops_nothing(load):
    rows = [f"{a},1,{n},9001,\n{a},2,{n + 5},1001," for a, n in BASE.items()]
    rows[0] += "revised total"
    assert cases_of(load, "\n".join(["id,age,cases,pop,comment", *rows]), ["age"])["A"] == 25


def test_both_sexes_of_a_disease_of_one(load):
    content = text(lambda n: [("M", 7 * n, 1000 + n), ("T", 7 * n, 2100 + 3 * n)])
    with pytest.warns(dm.DiseaseMapWarning, match="counted twice"):
        cases_of(load, content)


@pytest.fixture(scope="module")
def ages():
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product(
        [range(30), ["M", "F"], range(18)], names=["id", "sex", "age"]
    )
    table = cells.to_frame(index=False).assign(pop=rng.integers(300, 5000, len(cells)))
    return table.assign(cases=rng.poisson(table["pop"] * 0.0005 * 1.2 ** table["age"]))


def margin(table, **labels):
    keys = [name for name in ("id", "sex", "age") if name not in labels]
    return table.groupby(keys, as_index=False)[["cases", "pop"]].sum().assign(**labels)


def standardised(table):
    return dm.expected_counts(table, population="pop", area="id", strata=["sex", "age"])


@pytest.mark.parametrize(
    "extra",
    [
        lambda t: [margin(t, sex="x", age=99)],
        lambda t: [margin(t, sex="x"), margin(t, age=99), margin(t, sex="x", age=99)],
        lambda t: [margin(t, sex=None), margin(t, sex=None, age=None)],
        lambda t: [margin(t[t["age"].between(3, 12)], age=50), margin(t, age=99)],
        lambda t: [margin(t[t["age"] % 3 == 1], age=50)],
        lambda t: [margin(t, id=777)],
        lambda t: [margin(t, id=777), margin(t, sex="x"), margin(t, id=777, sex="x")],
    ],
)
def test_margins_of_every_shape(ages, extra):
    table = pd.concat([ages, *extra(ages)]).sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(standardised(table).sort_index(), standardised(ages))


def test_two_breakdowns_stacked(ages):
    table = pd.concat([margin(ages, sex="x"), margin(ages, age=99)])
    assert standardised(table)["cases"].sum() == ages["cases"].sum()


def test_totals_rounded_apart_from_their_parts(ages):
    table = pd.concat([ages, margin(ages, sex="x")])
    table[["cases", "pop"]] = (table[["cases", "pop"]] / 5).round().astype(int) * 5
    assert standardised(table)["cases"].sum() == table["cases"][table["sex"] != "x"].sum()


def test_a_total_with_cases_of_unknown_sex(ages):
    totals = margin(ages, sex="x")
    table = pd.concat([ages, totals.assign(cases=totals["cases"] + (totals["age"] > 12))])
    with pytest.warns(dm.DiseaseMapWarning, match="150 more cases than the rows"):
        assert standardised(table)["cases"].sum() == ages["cases"].sum()


def test_a_total_that_some_areas_do_not_break_down(ages):
    table = pd.concat([ages[ages["id"] > 0], margin(ages, sex="x")])
    with pytest.warns(dm.DiseaseMapWarning) as caught:
        assert standardised(table)["cases"].sum() == ages["cases"].sum()
    assert "Kept the total 'x' in column 'sex' for 0" in str(caught[0].message)


def test_the_areas_are_reconciled_with_a_grand_total(load):
    content = "id,cases,pop\nA,10,1000\nB,14,1100\nC,8,900\nTotal,40,4000"
    with pytest.warns(dm.DiseaseMapWarning, match="8 more cases than the rows"):
        assert cases_of(load, content, []).index.tolist() == ["A", "B", "C"]


def test_a_large_area_is_no_total(load, strip):
    content = "id,cases,pop\nA,30,1000\nB,10,1000\nC,12,1000\nD,8,1000"
    assert len(cases_of(load, content, [])) == 4
    areas = strip.assign(cases=[1, 2, 3, 4, 5, 15], expected=[2.0] * 5 + [10])
    assert len(dm.smr(areas, expected="expected", area="id")) == 6


def test_a_total_over_the_years():
    cases = np.random.default_rng(1).poisson(30, (6, 3))
    wide = pd.DataFrame(cases, list("abcdef"), ["2001", "2002", "2003"]).assign(pop=5003)
    wide.insert(3, "2001-2003", cases.sum(axis=1))
    found = dm.smr(dm.to_long(wide, "year", {"cases": "*"}), population="pop", time="year")
    np.testing.assert_array_equal(found["cases"].unstack().loc[:, [2001, 2002, 2003]], cases)
