"""The polygon kernels against shapely, on seeded random polygons."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from carla_agent._reach import polygon
from tests.behaviour.scenes import shape

CASES = 200


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def row_of(exact):
    row = np.zeros(1, polygon.Polygon.dtype)[0]
    points = np.array(shapely.orient_polygons(exact).exterior.coords[:-1])
    row["count"] = count = len(points)
    row["x"][:count], row["y"][:count] = points.T
    return row


def convex(random, most=20):
    """Round or thin, with points on a grid at times, so that edges are parallel or touch."""
    angles = random.uniform(0, 2 * np.pi, random.integers(5, most))
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * 10 ** random.uniform(-1, 1.5, 2)
    points = points + random.uniform(-5, 5, 2)
    hull = shapely.multipoints(points.round() if random.random() < 0.3 else points).convex_hull
    return hull if hull.area > 1e-3 else convex(random, most)


def assert_same(row, exact):
    ours = shape(row)
    assert ours.is_empty or (ours.exterior.is_ccw and ours.convex_hull.area < ours.area + 1e-7)
    assert ours.area == pytest.approx(exact.area, abs=1e-7)
    if exact.area > 1e-6:
        assert shapely.hausdorff_distance(ours, exact) < 1e-7


def test_clipping_by_a_half_plane(random):
    for _ in range(CASES):
        exact, angle, reach = convex(random), random.uniform(0, 2 * np.pi), random.uniform(-8, 8)
        row = row_of(exact)
        polygon.clip(row, np.cos(angle), np.sin(angle), reach)
        half_plane = shapely.box(-1e3, -1e3, reach, 1e3)
        assert_same(row, exact & affinity.rotate(half_plane, angle, (0, 0), use_radians=True))


def test_clipping_through_vertices_and_along_edges(random):
    for _ in range(CASES):
        exact = convex(random)
        xs, ys = np.sort(random.choice(np.array(exact.exterior.coords), 2), axis=0).T
        row = row_of(exact)
        polygon.clip_positions(row, *xs)
        polygon.clip_speeds(row, *ys)
        assert shape(row).area == pytest.approx(
            shapely.clip_by_rect(exact, xs[0], ys[0], xs[1] + 1e-12, ys[1] + 1e-12).area, abs=1e-7
        )


def test_intersection(random):
    for _ in range(CASES):
        one, other = convex(random), convex(random)
        row = row_of(one)
        polygon.intersect(row, row_of(other))
        assert_same(row, one & other)


def test_minkowski_sum_with_a_segment(random):
    for _ in range(CASES):
        exact, way, ends = convex(random), random.normal(size=2), np.sort(random.normal(size=2))
        swept = np.zeros(1, polygon.Polygon.dtype)[0]
        polygon.sweep(row_of(exact), swept, *way, *ends)
        copies = [affinity.translate(exact, *(way * end)) for end in ends]
        assert_same(swept, shapely.GeometryCollection(copies).convex_hull)


def test_shear_extent_and_distance(random):
    for _ in range(CASES):
        exact, factor, point = convex(random), random.normal(), random.uniform(-15, 15, 2)
        row = row_of(exact)
        assert polygon.extent(row, 0.0, 1.0) == pytest.approx(exact.bounds[1::2])
        assert polygon.distance(row, *point) == pytest.approx(exact.distance(shapely.Point(point)))
        polygon.shear(row, factor)
        assert_same(row, affinity.affine_transform(exact, [1, factor, 0, 1, 0, 0]))


def test_a_full_polygon_gives_up_a_sliver_and_never_grows():
    circle = shapely.Point(0, 0).buffer(10, quad_segs=polygon.CAPACITY // 4)
    row = row_of(circle)
    assert row["count"] == polygon.CAPACITY
    polygon.clip(row, 1.0, 0.0, 9.99)
    assert row["count"] <= polygon.CAPACITY
    assert circle.buffer(1e-9).contains(shape(row))
    assert shape(row).area > 0.999 * circle.area
