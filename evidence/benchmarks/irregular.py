"""A simulated country of any size: towns, countryside, archipelagos and islands."""

import geopandas as gpd
import numpy as np
import shapely

# Per 8,000 areas, so that a larger map is no easier.
_TOWNS, _ARCHIPELAGOS, _ISLANDS = 40, 4, 8
_METRES = 4000.0


def _cells(points: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    diagram = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=outline)
    cells = shapely.get_parts(diagram)
    coastal = ~shapely.contains(outline, cells)
    cells[coastal] = shapely.intersection(cells[coastal], outline)
    return cells


def irregular_map(size: int, seed: int) -> gpd.GeoDataFrame:
    """Return Voronoi polygons in a random order, with counts from a smooth risk plus noise."""
    rng, side = np.random.default_rng(seed), np.sqrt(size)
    towns, archipelagos, islands = (-(-n * size // 8000) for n in (_TOWNS, _ARCHIPELAGOS, _ISLANDS))
    offshore = [*rng.integers(2, 40, archipelagos), *[1] * islands]
    shapes = []
    for number, count in enumerate(offshore):
        corner = np.array([side + 2, side * number / len(offshore)])
        outline = shapely.box(*corner, *(corner + side / len(offshore) / 2))
        inside = corner + side / len(offshore) / 2 * rng.random((count, 2))
        shapes += [*_cells(inside, outline)] if count > 1 else [outline]

    inland = size - len(shapes)
    urban = side * rng.random((towns, 2))[rng.integers(towns, size=inland // 2)]
    urban = (urban + rng.standard_t(3, urban.shape)) % side
    points = np.vstack([urban, side * rng.random((inland - len(urban), 2))])
    shapes = rng.permutation([*shapes, *_cells(points, shapely.box(0, 0, side, side))])

    centres = shapely.get_coordinates(shapely.centroid(shapes))
    waves = rng.normal(size=(2, 60)) * np.geomspace(0.02, 2, 60)
    smooth = np.cos(centres @ waves + rng.uniform(0, 2 * np.pi, 60)).sum(axis=1) / np.sqrt(30)
    expected = rng.gamma(4, 5, size)
    risk = np.exp(0.25 * smooth + 0.12 * rng.standard_normal(size))
    return gpd.GeoDataFrame(
        {"cases": rng.poisson(expected * risk), "expected": expected},
        geometry=shapely.transform(shapes, lambda xy: _METRES * xy),
        crs="EPSG:5070",
    ).set_axis([f"{number:011}" for number in range(size)])
