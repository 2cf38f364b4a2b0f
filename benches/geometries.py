"""Geometries beside Shapely and FCL, and their growth, as a Markdown table.

It needs an optimised wheel and python-fcl, and takes about a minute. Both sides start from the
same Python objects, run on one thread, and are timed by its CPU time.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import fcl
import numpy as np
import shapely
from scipy.spatial import ConvexHull, cKDTree
from tracks import least_seconds

import rcp

RANGES, PROBES = 5_000, 20_000

Mesh = tuple[np.ndarray, np.ndarray]
Figures = Iterator[tuple[str, str]]


def town(count: int) -> np.ndarray:
    """L-shaped houses at all angles, some metres apart. A few overlap."""
    rng, side = np.random.default_rng(1), int(count**0.5)
    plan = np.array([-1 - 1j, 1 - 1j, 1, 0, 1j, -1 + 1j])
    places = 20 * (np.arange(count) % side + 1j * (np.arange(count) // side)) + 4 * rng.random(
        count
    )
    turns = rng.uniform(4, 8, count) * np.exp(2j * np.pi * rng.random(count))
    corners = places[:, None] + turns[:, None] * plan
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def pebbles(count: int) -> list[Mesh]:
    """Convex solids of 196 triangles on a grid. A few overlap."""
    rng, side = np.random.default_rng(1), round(count ** (1 / 3))
    meshes = []
    for place in np.indices((side,) * 3).reshape(3, -1).T:
        points = rng.normal(size=(100, 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        meshes.append((20 * place + points * rng.uniform(6, 11, 3), ConvexHull(points).simplices))
    return meshes


def pairs_by_shapely(shapes: np.ndarray, reach: float) -> np.ndarray:
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", distance=reach)
    return np.sort(shapely.distance(shapes[first[first < second]], shapes[second[first < second]]))


def pairs_by_fcl(meshes: list[Mesh], reach: float) -> np.ndarray:
    bodies = []
    for vertices, triangles in meshes:
        model = fcl.BVHModel()
        model.beginModel(len(vertices), len(triangles))
        model.addSubModel(vertices, triangles)
        model.endModel()
        bodies.append(fcl.CollisionObject(model))
    lo, hi = (np.array([pick(one, axis=0) for one, _ in meshes]) for pick in (np.min, np.max))
    pairs = cKDTree(lo + hi).query_pairs(
        2 * ((hi - lo).max() + reach), np.inf, output_type="ndarray"
    )
    gaps = np.maximum(lo[pairs] - hi[pairs[:, ::-1]], 0).max(axis=1)
    near = pairs[np.linalg.norm(gaps, axis=1) <= reach]
    apart = np.maximum(0, [fcl.distance(bodies[i], bodies[j]) for i, j in near])
    return np.sort(apart[apart <= reach])


def figures(
    make: Callable[[], rcp.Geometries],
    peer: Callable[[float], Any],
    corners: np.ndarray,
    elements: int,
) -> Figures:
    def all_pairs() -> np.ndarray:
        return make().pairs_within(None, 3, threads=1).distance

    assert np.allclose(all_pairs(), peer(3), atol=1e-4)
    built, paired, theirs, prepared = least_seconds(
        make, all_pairs, partial(peer, 3), lambda: make().prepare(1)
    )
    yield "elements", f"{elements:,}"
    yield "the build, ns an element", f"{1e9 * built / elements:.0f}"
    yield "preparing, ns an element", f"{1e9 * (prepared - built) / elements:.0f}"
    things, rng = make(), np.random.default_rng(2)
    things.prepare()
    yield "bytes an element, with Python's copy", f"{things.nbytes / elements:.0f}"
    yield "the build and all pairs within 3, over the peer", f"{paired / theirs:.2f}"
    centres = rng.choice(corners, RANGES)
    in_boxes = partial(things.closest_pair_batch, rcp.Box(centres - 30, centres + 30), threads=1)
    asked, lookups = least_seconds(in_boxes, partial(cKDTree(corners).query, centres, 2))
    yield "the closest pair in a box 60 wide, µs", f"{1e6 * asked / RANGES:.1f}"
    yield "the same, in SciPy lookups", f"{asked / lookups:.1f}"


def of_town(count: int) -> Figures:
    shapes = town(count)
    make, corners = partial(rcp.Geometries, shapes, threads=1), shapely.get_coordinates(shapes)
    yield from figures(make, partial(pairs_by_shapely, shapes), corners, 6 * count)
    ours, theirs = least_seconds(
        lambda: make().nearest_neighbors(threads=1),
        lambda: shapely.STRtree(shapes).query_nearest(shapes, exclusive=True, all_matches=False),
    )
    yield "the build and every nearest neighbour, over Shapely", f"{ours / theirs:.2f}"
    probes = np.random.default_rng(3).uniform(corners.min(), corners.max(), (PROBES, 2))
    ours, theirs = least_seconds(
        partial(make().nearest_parts, probes, threads=1),
        partial(shapely.STRtree(shapes).query_nearest, shapely.points(probes), all_matches=False),
    )
    yield "the nearest to probes, over Shapely, both built", f"{ours / theirs:.2f}"


def of_pebbles(count: int) -> Figures:
    meshes = pebbles(count)

    def make() -> rcp.Geometries:
        return rcp.Geometries([rcp.Mesh(*mesh) for mesh in meshes], threads=1)

    corners = np.concatenate([vertices for vertices, _ in meshes])
    yield from figures(make, partial(pairs_by_fcl, meshes), corners, 196 * len(meshes))


def main() -> None:
    scenes = {
        "houses": of_town(10_000),
        "ten times as many": of_town(100_000),
        "solids": of_pebbles(343),
        "ten times as many solids": of_pebbles(3375),
    }
    columns = [dict(scene) for scene in scenes.values()]
    print(f"| | {' | '.join(scenes)} |\n" + "| --- " * (1 + len(scenes)) + "|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column.get(name, '') for column in columns)} |")


if __name__ == "__main__":
    main()
