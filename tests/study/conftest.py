import io

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import diseasemap_pymc as dm


@pytest.fixture(params=["pandas", "named", "bare"])
def load(request, tmp_path):
    """Turn text into a table in each way: a DataFrame must get the same care as a file."""

    def read(text, area, cases, size, strata):
        if request.param == "pandas":
            return pd.read_csv(io.StringIO(text))
        (tmp_path / "t.csv").write_text(text, "utf-8")
        named = {"area": area, "cases": cases, "numbers": [size], "columns": strata}
        return dm.read_table(tmp_path / "t.csv", **(named if request.param == "named" else {}))

    return read


@pytest.fixture
def strip():
    """Six squares in a row, each expecting two cases."""
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(6)]
    return gpd.GeoDataFrame({"id": list("abcdef"), "expected": 2.0}, geometry=squares)
