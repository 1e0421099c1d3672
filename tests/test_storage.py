"""Saved fits open whole, now and in every later release."""

import json
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import diseasemap_pymc as dm
from diseasemap_pymc._compat import az, groups_of
from tests.support import fit, table
from tests.zoo import MODELS, build

FIXTURES = Path(__file__).parent / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore::diseasemap_pymc.DiseaseMapWarning")


def assert_round_trip(result, folder):
    dm.save(result, folder / "fit.nc", overwrite=True)
    again = dm.load(folder / "fit.nc")
    assert again.attrs == result.attrs | {"diseasemap_format": 2}
    assert groups_of(again).keys() == groups_of(result).keys()
    for name, data in groups_of(result).items():
        xr.testing.assert_identical(groups_of(again)[name], data)
    assert_frame_equal(dm.risk_table(again), dm.risk_table(result))
    return again


@pytest.mark.parametrize("name", sorted(MODELS))
def test_every_factory_round_trips(name, tmp_path):
    result = fit(build(name), method="block", draws=30, tune=5, chains=1)
    again = assert_round_trip(result, tmp_path)
    assert (dm.dic(again).value, dm.waic(again).value) == (
        dm.dic(result).value,
        dm.waic(result).value,
    )


@settings(max_examples=8)
@given(
    st.lists(st.integers(-(2**62), 2**62), min_size=3, max_size=3, unique=True)
    | st.lists(
        st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1),
        min_size=3,
        max_size=3,
        unique=True,
    )
)
def test_any_ids_survive(tmp_path_factory, ids):
    data = table([3, np.nan, 5]).set_axis(pd.Index(ids, name="area"))
    result = fit(dm.models.glm("cases ~ 1", data, expected="expected"), method="laplace", draws=5)
    assert_round_trip(result, tmp_path_factory.mktemp("ids"))


@pytest.mark.parametrize("generation", [0, 1])
def test_format_1_from_each_generation_of_arviz(generation, scotland):
    """The files are never regenerated: they stand for what users have saved."""
    path = FIXTURES / f"format1_arviz{generation}.nc"
    saved = dm.load(path)
    assert json.loads(saved.attrs["versions"])["arviz"].startswith(f"{generation}.")
    assert (saved.attrs["model"], saved.attrs["seed"]) == ("bym2", 1)
    assert json.loads(saved.attrs["priors"])["sigma"] == "PC(u=1, alpha=0.01)"
    with h5netcdf.File(path) as file:
        risks = file["posterior/relative_risk"][:].mean(axis=(0, 1))
    found = dm.risk_table(saved)
    assert_allclose(found["mean"], risks)
    assert found["cases"].tolist() == scotland["cases"].tolist()
    assert np.isfinite(dm.compare({"saved": saved}).select_dtypes("number")).all(axis=None)
    assert dm.plot.risk_map(saved, scotland).collections
    assert "Skye" in dm.report(saved, scotland)
    assert_allclose(
        az.from_netcdf(str(path)).posterior["relative_risk"].mean(["chain", "draw"]), risks
    )


def test_nothing_is_overwritten_or_left_half_written(tmp_path, monkeypatch):
    saved, path = dm.load(FIXTURES / "format1_arviz1.nc"), tmp_path / "fit.nc"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        dm.save(saved, path)
    monkeypatch.setattr("diseasemap_pymc.storage._storable", lambda data: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        dm.save(saved, path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_other_files_are_explained(tmp_path):
    path = tmp_path / "fit.nc"
    for attrs, message in (({}, "not written by dm.save"), ({"diseasemap_format": 99}, "Upgrade")):
        xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(ValueError, match=message):
            dm.load(path)
    path.write_bytes((FIXTURES / "format1_arviz1.nc").read_bytes()[:9000])
    with pytest.raises(ValueError, match="damaged"):
        dm.load(path)
