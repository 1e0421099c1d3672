import numpy as np
import pytest
import shapely

import diseasemap_pymc as dm


@pytest.fixture
def clusters(strip):
    table = strip.assign(cases=[90, 80, 10, np.nan, 12, 70], people=1000)
    return dm.classical.scan(table, population="people", absent="unknown", max_share=0.4, seed=1)


def red(reader, ax, areas):
    colours = {n: reader.colour(ax.transData, (x + 0.2, 0.2)) for n, x in areas.bounds.minx.items()}
    return sorted(name for name, colour in colours.items() if colour[0] > colour[2] + 50)


def test_clusters_are_red_and_numbered_and_untested_areas_hatched(clusters, strip, read):
    ax = dm.plot.cluster_map(clusters, strip.iloc[::-1], level=1)
    reader = read(ax)
    assert red(reader, ax, strip) == ["a", "b", "f"]
    assert (reader.hatched(ax, strip), reader.entries()) == (["d"], ["Not tested"])
    assert [text.get_text() for text in ax.texts] == ["1", "2"]
    for text, names in zip(ax.texts, clusters.areas, strict=True):
        assert strip.loc[names].union_all().contains(shapely.Point(text.xy))
    assert reader.fits_the_page()


def test_only_significant_clusters_are_drawn(clusters, strip, read, caplog):
    ax = dm.plot.cluster_map(clusters.assign(p_value=[0.051, 0.05]), strip)
    assert red(read(ax), ax, strip) == ["f"]
    assert [text.get_text() for text in ax.texts] == ["2"]
    ax = dm.plot.cluster_map(clusters[:0], strip)
    assert red(read(ax), ax, strip) == []
    assert "No cluster has a p-value" in caplog.text


def test_points_are_ringed_and_a_name_stays_text(clusters, strip):
    points = strip.set_geometry(strip.centroid).rename_axis("id").reset_index()
    ax = dm.plot.cluster_map(clusters[:1].set_axis([r"$\no$"]), points, area="id")
    ax.figure.canvas.draw()
    (ring,) = ax.collections[-1].get_segments()
    assert points["id"][points.within(shapely.Polygon(ring))].tolist() == ["a", "b"]


def test_faults_are_named(clusters, strip):
    with pytest.raises(TypeError, match="a list of ids"):
        dm.plot.cluster_map(clusters.astype({"areas": str}), strip)
    with pytest.raises(ValueError, match="level is"):
        dm.plot.cluster_map(clusters, strip, level=5)
    with pytest.raises(ValueError, match="not in the map: 'c'"):
        dm.plot.cluster_map(clusters, strip.drop("c"))
