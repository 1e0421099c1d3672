import pytest
import shapely
from matplotlib.collections import LineCollection

import diseasemap_pymc as dm


def links(ax, areas):
    (layer,) = [layer for layer in ax.collections if isinstance(layer, LineCollection)]
    return sorted(sorted(holder(areas, end) for end in line) for line in layer.get_segments())


def holder(areas, point):
    return areas.index[areas.contains(shapely.Point(point))].item()


def test_lines_join_the_right_polygons_and_islands_are_marked(read, scotland):
    graph = dm.AreaGraph.from_polygons(scotland.sample(frac=1, random_state=1))
    ax = dm.plot.neighbours(graph, scotland.sample(frac=1, random_state=2))
    pairs = graph.edges[["area", "neighbour"]].to_numpy().tolist()
    assert links(ax, scotland) == sorted(map(sorted, pairs))
    (marks,) = [line for line in ax.lines if line.get_label() == "No neighbours"]
    assert sorted(holder(scotland, point) for point in marks.get_xydata()) == [6, 8, 11]
    assert all(str(holder(scotland, text.xy)) == text.get_text() for text in ax.texts)
    assert read(ax).fits_the_page()


def test_the_graph_is_drawn_and_not_the_maps_own_contiguity(read, strip):
    areas = strip.rename(index={"c": "$c_$"})
    graph = dm.AreaGraph.from_edges([("a", "f")], areas=["f", "$c_$", "a"])
    ax = dm.plot.neighbours(graph, areas.reset_index(names="code"), area="code")
    assert links(ax, areas) == [["a", "f"]]
    figure = read(ax)
    assert figure.hatched(ax, areas) == ["b", "d", "e"]
    assert figure.entries() == ["Neighbours", "No neighbours", "Not in the graph"]


def test_a_graph_with_no_edges(strip):
    apart = strip.iloc[::2]
    ax = dm.plot.neighbours(apart, apart)
    assert links(ax, apart) == []
    assert [text.get_text() for text in ax.texts] == ["a", "c", "e"]


def test_an_area_with_no_polygon_is_an_error(strip):
    with pytest.raises(ValueError, match="graph but not in the map: 'c'"):
        dm.plot.neighbours(strip, strip.drop("c"))


def test_names_are_joined_by_id(read, strip):
    ax = dm.plot.neighbours(strip, strip[::-1], names={"e": "$East_$", "a": "West"})
    found = {holder(strip, text.xy): text.get_text() for text in ax.texts}
    assert found == {"a": "West", "b": "b", "c": "c", "d": "d", "e": "$East_$", "f": "f"}
    assert read(ax).fits_the_page()
