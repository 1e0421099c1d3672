import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diseasemap_pymc import AreaGraph

PATH = [-1, 3, 1, 1, 2, 2, 2, 1, 3, 3, 1, 2]
PAIRS = st.sets(st.tuples(st.integers(1, 6), st.integers(1, 6)).filter(lambda p: p[0] < p[1]))


def read(folder, name, content, **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return AreaGraph.read(folder / name, **options)


@pytest.mark.parametrize("kind", ["<i4", ">i4"])
def test_the_binary_file_that_r_inla_writes(tmp_path, kind):
    found = read(tmp_path, "graph.dat", np.array(PATH, kind).tobytes())
    assert found == AreaGraph.from_edges([(1, 2), (2, 3)])


@pytest.mark.parametrize("size", [4, 8, 30, 32, 36, 44])
def test_a_binary_file_cut_short(tmp_path, size):
    with pytest.raises(ValueError, match=r"(?i)copy it again"):
        read(tmp_path, "binary.graph", np.array(PATH, "<i4").tobytes()[:size])


@given(PAIRS)
def test_both_formats_give_back_any_graph(tmp_path_factory, pairs):
    folder, ids = tmp_path_factory.mktemp("graph"), list("uvwxyz")
    graph = AreaGraph.from_edges([(ids[a - 1], ids[b - 1]) for a, b in pairs], areas=ids)
    both = [*pairs, *(pair[::-1] for pair in pairs)]
    numbers = [-1, 6]
    for node in range(1, 7):
        others = [b for a, b in both if a == node]
        numbers += [node, len(others), *others]
    assert read(folder, "b.graph", np.array(numbers, "<i4").tobytes(), areas=ids) == graph
    for header, names in (("6", "123456"), ("0 6 NA NA", "123456"), ("0 6 map code", ids)):
        lines = [f"{names[a - 1]} {names[b - 1]} {a * b / 7}" for a, b in both]
        assert read(folder, "g.gwt", "\n".join([header, *lines]), areas=ids) == graph


def test_distances_are_not_weights_and_ids_stay_text(tmp_path, caplog):
    text = "0 3 map FIPS\r\n01 NA 2.5\r\nNA 01 2.5\r\nNA 03 9\r\n03 NA 9\r\n"
    for name in ("g.GWT", "g.txt"):
        assert read(tmp_path, name, text) == AreaGraph.from_edges([("01", "NA"), ("NA", "03")])
    assert "usually a distance" in caplog.text


def test_a_gwt_file_from_libpysal(tmp_path):
    graph = AreaGraph.from_edges([("a", "b"), ("b", "c")], areas=list("abcd"))
    graph.to_libpysal().to_gwt(tmp_path / "g.gwt")
    assert AreaGraph.read(tmp_path / "g.gwt", areas=graph.areas) == graph


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 3 m id\na b 1\nb a 1\n", "states 3 areas, but the file names 2.*areas="),
        ("0 2 m id\na b 1\nb a\n", "Line 3 should hold two ids and a number"),
        ("0 2 m id\na b 1\n", "symmetrize=True"),
        ("a b 1\nb a 1\n", "not a GWT header"),
    ],
)
def test_a_faulty_gwt_file(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, "g.gwt", text)
