import html

import folium
import pytest
from matplotlib.colors import to_hex

import diseasemap_pymc as dm


def features(result):
    (layer,) = (one for one in result._children.values() if isinstance(one, folium.GeoJson))
    return [(one["properties"], layer.style_function(one)) for one in layer.data["features"]]


def test_colours_are_those_of_the_static_map(scotland, scotland_fit):
    areas = scotland[::-1]
    found = features(dm.plot.explore(scotland_fit, areas, tiles=None))
    drawn = dm.plot.risk_map(scotland_fit, areas).collections[0].get_facecolor()
    assert [style["fillColor"] for _, style in found] == list(map(to_hex, drawn))
    assert [int(tip["Cases"]) for tip, _ in found] == areas["cases"].tolist()


def test_names_stay_text_and_a_map_without_crs_has_no_tiles(panel_fit, strip):
    names = ["<img src=x onerror=f()>", "</script>", "{{7*7}}", "`${f()}`", "$a$ & b", "=1"]
    result = dm.plot.explore(panel_fit, strip.assign(name=names), time=2007)
    tips = [tip for tip, _ in features(result)]
    assert [html.unescape(tip["Area"]) for tip in tips] == names
    assert not set("<>{}`$") & set("".join(tip["Area"] for tip in tips))
    assert [tip["Cases"] for tip in tips] == ["forecast"] * 4 + ["no data"] * 2
    page = result.get_root().render()
    assert "L.tileLayer" not in page
    assert "2007 (forecast)" in page


def test_one_period_and_a_known_column_are_required(panel_fit, strip):
    with pytest.raises(ValueError, match="one period"):
        dm.plot.explore(panel_fit, strip)
    with pytest.raises(ValueError, match="column must be one of"):
        dm.plot.explore(panel_fit, strip, time=2001, column="risk")
