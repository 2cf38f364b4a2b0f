"""Whole jobs from Python, beside SciPy or a plainer job, as a Markdown table: jobs.py [GROUP ...]

It needs an optimised wheel, and takes about three minutes. All run on one thread, on made-up
points. Set OMP_NUM_THREADS=1, or pykdtree uses every core.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pykdtree.kdtree import KDTree
from scipy.spatial import cKDTree

import rcp

COUNT, RANGES, ROUNDS = 1_000_000, 10_000, 3

Work = Callable[[], object]
#: A job, its yardstick's name, and the two pieces of work.
Jobs = Iterator[tuple[str, str, Work, Work]]

rng = np.random.default_rng(1)
build = partial(rcp.Index, threads=1)


def corners(points: np.ndarray, fractions: object, count: int = RANGES) -> list[np.ndarray]:
    """Boxes that are centred on points, and take these fractions of each axis."""
    centres, half = rng.choice(points, count), np.ptp(points, axis=0) * fractions / 2
    return [centres - half, centres + half]


def asking(index: rcp.Index, ranges: object) -> Work:
    return partial(index.closest_pair_batch, ranges, threads=1)


def towns() -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes in clusters of many sizes, and each point's cluster."""
    cluster = (300 * rng.random(COUNT) ** 3).astype(int)
    centres, spreads = rng.uniform([-170, -60], [170, 60], (300, 2)), rng.uniform(0.1, 3, (300, 1))
    return centres[cluster] + spreads[cluster] * rng.normal(size=(COUNT, 2)), cluster


def ranges() -> Jobs:
    points = rng.random((COUNT, 2))
    index, (lo, hi) = build(points), corners(points, 0.1)

    def mask_and_search() -> None:
        for least, most in zip(lo[:10], hi[:10], strict=True):
            inside = points[((points >= least) & (points <= most)).all(axis=1)]
            cKDTree(inside).query(inside, 2)[0][:, 1].min()

    boxes = asking(index, rcp.Box(lo, hi))
    yield "10,000 boxes", "a mask and a SciPy tree for 10 of them", boxes, mask_and_search
    for vertices in (20, 1000):
        turn = np.exp(2j * np.pi * np.arange(vertices) / vertices)
        star = 0.055 * turn * (1 + 0.25 * (turn**5).real)
        polygons = [rcp.Polygon(np.c_[star.real, star.imag] + at) for at in (lo + hi) / 2]
        yield f"10,000 polygons of {vertices} vertices", "boxes", asking(index, polygons), boxes


def pairs() -> Jobs:
    points, reach = rng.random((COUNT, 3)), 0.01
    index, tree = build(points), cKDTree(points)
    search = partial(tree.query_pairs, output_type="ndarray")

    def search_and_sort() -> np.ndarray:
        found = search(reach)
        return found[np.argsort(np.linalg.norm(points[found[:, 0]] - points[found[:, 1]], axis=1))]

    within = partial(index.pairs_within, None, reach)
    assert len(within().first) == len(search(reach))
    yield "2 million pairs within", "SciPy", partial(within, sort=False), partial(search, reach)
    yield "the same, in order", "SciPy and a sort", within, search_and_sort
    closest = partial(index.k_closest_pairs, None, 10_000)
    told = partial(search, closest().distance[-1])
    yield "the 10,000 closest pairs", "SciPy, told their distance", closest, told


def probes() -> Jobs:
    points, asked = rng.random((COUNT, 2)), rng.random((300_000, 2))
    index, peer = build(points), KDTree(points)
    for k in (1, 8):
        ours = partial(index.nearest_points, asked, k, threads=1)
        yield f"the {k} nearest to 300,000 probes", "pykdtree", ours, partial(peer.query, asked, k)
    listed = partial(cKDTree(points).query_ball_point, [0.5, 0.5], 0.06, return_sorted=True)
    disk = rcp.Ball([0.5, 0.5], 0.06)
    yield "the 11,000 points in a disk", "SciPy", partial(index.points_in, disk), listed


def objects() -> Jobs:
    places, cluster = towns()
    regions = cluster % 12

    def a_tree_each() -> None:
        parts = sorted((places[regions == region] for region in range(12)), key=len)
        for nth, tree in enumerate(map(KDTree, parts)):
            for smaller in parts[:nth]:
                tree.query(smaller)[0].min()

    def table() -> rcp.Pairs:
        return build(places, regions).closest_by_colors(threads=1)

    yield "a build and a pair for each two of 12 colours", "pykdtree for each", table, a_tree_each

    points, vessels = rng.random((COUNT, 2)), rng.integers(500, size=COUNT)
    colored, plain = build(points, vessels), build(points)

    def inside(lo: list[float], hi: list[float]) -> np.ndarray:
        return np.asarray(((points >= lo) & (points <= hi)).all(axis=1))

    def by_hand(masks: Callable[[], tuple[np.ndarray, np.ndarray]]) -> None:
        one, other = masks()
        KDTree(points[one]).query(points[other], distance_upper_bound=0.01)[0].min()

    west, east = ([0.4, 0.4], [0.499, 0.5]), ([0.5, 0.4], [0.6, 0.5])
    for job, index, asked, masks in (
        ("two of 500 colours", colored, rcp.Colors([7, 8]), lambda: (vessels == 7, vessels == 8)),
        (
            "one colour against the rest",
            colored,
            rcp.Between(rcp.Colors(7), None),
            lambda: (vessels == 7, vessels != 7),
        ),
        (
            "between two boxes",
            plain,
            rcp.Between(rcp.Box(*west), rcp.Box(*east)),
            lambda: (inside(*west), inside(*east)),
        ),
    ):
        ours = partial(index.closest_pair, asked)
        yield job, "masks and pykdtree", ours, partial(by_hand, masks)


def builds() -> Jobs:
    (places, cluster), cell = towns(), rng.random((COUNT, 3))
    plain = partial(build, places)
    yield (
        "a build and every nearest neighbour",
        "SciPy",
        lambda: plain().nearest_neighbors(),
        lambda: cKDTree(places).query(places, 2),
    )
    yield "a geographic build", "a plain one", partial(plain, geographic=True), plain
    yield "a coloured build", "a plain one", partial(plain, cluster), plain
    periodic, tree = partial(build, cell, periods=1), partial(cKDTree, cell, boxsize=1)
    yield "a periodic build", "SciPy's periodic tree", periodic, tree


def traffic() -> Jobs:
    vessels = 400
    seconds = rng.uniform(0, 60, vessels) + 60 * np.arange(COUNT // vessels)[:, None]
    phase = seconds * rng.uniform(1e-4, 3e-4, vessels) + rng.uniform(0, 7, vessels)
    lon, lat = 3 + np.sin(phase), 52 + 0.3 * np.sin(phase * rng.integers(1, 4, vessels))
    points = np.c_[lon.ravel(), lat.ravel(), seconds.ravel()]
    rules = {"geographic": True, "weights": [1, 1, 0], "gaps": {2: (0, 60)}}
    make = partial(build, points, np.arange(COUNT) % vessels, **rules)
    yield "a build of ships at the same time", "a SciPy tree", make, partial(cKDTree, points)
    index, (lo, hi) = make(), corners(points, [0.2, 0.2, 0.05])
    lookups, name = partial(cKDTree(points).query, rng.choice(points, RANGES), 2), "SciPy lookups"
    yield "10,000 boxes in space and time", name, asking(index, rcp.Box(lo, hi)), lookups
    sectors = [
        rcp.Polygon([a[:2], (b[0], a[1]), b[:2]]) & rcp.Box([0, 0, a[2]], [90, 90, b[2]])
        for a, b in zip(lo, hi, strict=True)
    ]
    yield "10,000 sectors during a shift", name, asking(index, sectors), lookups


def files() -> Jobs:
    points = rng.random((COUNT, 2))
    make, boxes = partial(build, points), rcp.Box(*corners(points, 0.1))
    with tempfile.TemporaryDirectory() as folder:
        index, path = make(), Path(folder, "index.rcp")
        load = partial(rcp.Index.load, path, threads=1)
        yield "saving", "a build", partial(index.save, path), make
        yield "loading", "a build", load, make
        yield "mapping and one query", "a build", lambda: load(mmap=True).closest_pair(), make
        yield "10,000 boxes, mapped", "built", asking(load(mmap=True), boxes), asking(index, boxes)


def changes() -> Jobs:
    points = rng.random((COUNT, 2))
    index, boxes = build(points, structure="dynamic"), rcp.Box(*corners(points, 0.1))

    def replace_all() -> None:
        for batch in np.split(rng.random((COUNT, 2)), 1000):
            index.remove(index.insert(batch) - COUNT)

    yield "replacing every point, 1,000 at a time", "a build", replace_all, partial(build, points)
    yield "10,000 boxes after that", "built", asking(index, boxes), asking(build(points), boxes)


def slowest() -> Jobs:
    def afresh(points: np.ndarray, inside: Callable[[], np.ndarray]) -> Work:
        return lambda: build(points[inside()]).closest_pair()

    name, below = "a mask and a new index", rcp.Halfspace([-1, 1], 0)
    for job, few in (("400 points under a dense layer", 400), ("twins", COUNT // 2)):
        along = np.r_[np.arange(few) / few, rng.random(COUNT - 2 * few), np.arange(few) / few]
        points = np.c_[along, along + 1e-9 * (np.arange(COUNT) >= few)]
        by_hand = afresh(points, partial(np.less_equal, points[:, 1], points[:, 0]))
        yield job, name, partial(build(points).closest_pair, below), by_hand

    shell = np.exp(2j * np.pi * rng.random(COUNT // 2))
    points = np.r_[1e-4 * rng.random((COUNT // 2, 2)), np.c_[shell.real, shell.imag]]
    make = partial(build, points, np.arange(COUNT) >= COUNT // 2)
    index = make()
    yield (
        "a ball in a shell, the 100 closest",
        "a build",
        lambda: index.k_closest_pairs(None, 100),
        make,
    )
    yield "the same, every nearest neighbour", "a build", index.nearest_neighbors, make


def seconds_of(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


GROUPS = ranges, pairs, probes, objects, builds, traffic, files, changes, slowest
groups = {group.__name__: group for group in GROUPS}
if unknown := set(sys.argv[1:]) - set(groups):
    sys.exit(f"there is no group {unknown.pop()}: choose from {', '.join(groups)}")
print("| job, on a million points | beside | ratio |\n" + "| --- " * 3 + "|")
for chosen in sys.argv[1:] or groups:
    for job, beside, *both in groups[chosen]():
        ours, theirs = np.min([list(map(seconds_of, both)) for _ in range(ROUNDS)], axis=0)
        print(f"| {job} | {beside} | {ours / theirs:.3g} |", flush=True)
