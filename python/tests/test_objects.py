"""Questions about objects, against brute force: chosen colours, two ranges, tables and probes."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import rcp

RNG = np.random.default_rng(5)
POINTS = RNG.integers(0, 60, (700, 2)).astype(float)
PARTS = np.array(["axle", "bolt", "cam", "disc", "gear"])[RNG.integers(0, 5, 700)]
X, Y = POINTS.T
APART = cdist(POINTS, POINTS)
EVERYWHERE = np.ones(700, bool)
WEST, IN_WEST = rcp.Box([0, 0], [30, 60]), X <= 30
DISK, IN_DISK = rcp.Ball([35, 30], 15), (X - 35) ** 2 + (Y - 30) ** 2 <= 225


@pytest.fixture(params=["general", "dynamic", "saved"])
def index(request, tmp_path):
    if request.param == "dynamic":
        live = rcp.Index(POINTS[:500], PARTS[:500], structure="dynamic")
        live.insert(POINTS[500:], PARTS[500:])
        return live
    built = rcp.Index(POINTS, PARTS)
    if request.param == "general":
        return built
    built.save(tmp_path / "parts.rcp")
    return rcp.Index.load(tmp_path / "parts.rcp")


def ranked(one, other):
    """The pairs of two colours that have an end in each mask, in order."""
    counts = np.outer(one, other) | np.outer(other, one)
    first, second = np.nonzero(np.triu(counts & (PARTS[:, None] != PARTS), 1))
    return sorted(zip(APART[first, second], first, second, strict=True))


def listed(pairs):
    return list(zip(pairs.distance, pairs.first, pairs.second, strict=True))


def among(*labels):
    return np.isin(PARTS, labels)


@pytest.mark.parametrize(
    ("asked", "one", "other"),
    [
        (rcp.Colors(["axle", "cam"]), among("axle", "cam"), among("axle", "cam")),
        (rcp.Colors({"bolt", "cam"}) & WEST, *[among("bolt", "cam") & IN_WEST] * 2),
        (rcp.Between(rcp.Colors("gear"), None), among("gear"), EVERYWHERE),
        (rcp.Between(WEST, DISK), IN_WEST, IN_DISK),
        (rcp.Between(rcp.Colors("cam"), WEST) & DISK, among("cam") & IN_DISK, IN_WEST & IN_DISK),
    ],
)
def test_the_new_ranges_work_in_every_query(index, asked, one, other):
    right = ranked(one, other)
    least = index.closest_pair(asked)
    assert (least.distance, least.first, least.second) == right[0]
    assert listed(index.closest_pair_batch([asked, asked])) == right[:1] * 2
    assert listed(index.k_closest_pairs(asked, 40)) == right[:40]
    assert listed(index.pairs_within(asked, 3)) == [pair for pair in right if pair[0] <= 3]


@pytest.mark.parametrize(("asked", "inside"), [(None, EVERYWHERE), (DISK, IN_DISK)])
@pytest.mark.parametrize("distance", [np.inf, 0])
def test_the_clearance_table_has_the_least_pair_of_each_two_colours(index, asked, inside, distance):
    least = [
        ranked(inside & among(one), inside & among(other))[0]
        for one, other in itertools.combinations(np.unique(PARTS), 2)
    ]
    right = sorted(pair for pair in least if pair[0] <= distance)
    assert listed(index.closest_by_colors(asked, distance)) == right


def test_probes_get_their_nearest_points_with_ties_by_index(index):
    probes = np.random.default_rng(6).integers(-5, 65, (90, 2))
    labels = np.resize(["axle", "gear", "no part of the index"], 90)
    apart = np.where(IN_DISK & (labels[:, None] != PARTS), cdist(probes, POINTS), np.inf)
    apart[apart > 9] = np.inf
    order = np.argsort(apart, axis=1, kind="stable")[:, :4]
    found = index.nearest_points(probes, 4, DISK, 9, labels)
    assert np.array_equal(found.distance, np.take_along_axis(apart, order, axis=1))
    assert np.array_equal(found.second, np.where(found.distance < np.inf, order, -1))
    assert np.array_equal(index.nearest_points(probes).distance[:, 0], cdist(probes, POINTS).min(1))
    assert index.nearest_points(np.empty((0, 2)), 3).distance.shape == (0, 3)


def test_a_range_lists_its_points_and_their_labels(index):
    assert index.points_in(DISK).tolist() == np.flatnonzero(IN_DISK).tolist()
    assert index.points_in(rcp.Colors("cam")).tolist() == np.flatnonzero(among("cam")).tolist()
    assert index.points_in(rcp.Box([70, 70], [80, 80])).tolist() == []
    assert sorted(index.colors_in(rcp.Colors(["cam", "axle"]) & WEST)) == ["axle", "cam"]


def test_a_label_that_no_point_has_selects_nothing(index):
    assert index.closest_pair(rcp.Colors(["gaer", "axle"])) is None


def test_integer_labels_are_the_users_own():
    numbers = np.array([-7, 2**40, 3])[np.arange(700) % 3]
    index = rcp.Index(POINTS, numbers)
    assert index.points_in(rcp.Colors([2**40])).tolist() == list(range(1, 700, 3))


def test_the_new_ranges_can_be_pickled(index):
    asked = rcp.Between(rcp.Colors("cam") & WEST, None)
    assert index.closest_pair(pickle.loads(pickle.dumps(asked))) == index.closest_pair(asked)


def test_a_file_of_an_earlier_release_answers_too():
    old = rcp.Index.load(Path(__file__).with_name("release-0.2.rcp"))
    assert old.points_in(None).tolist() == list(range(len(old)))
    assert old.closest_pair(rcp.Between(None, None)) == old.closest_pair()


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda index: rcp.Between(rcp.Between(None, None), None), "cannot be a Between"),
        (lambda index: index.closest_pair(rcp.Between(WEST, DISK) | WEST), "Between"),
        (lambda index: index.points_in(rcp.Between(WEST, DISK)), "(?i)between"),
        (lambda index: index.nearest_points([[0, np.nan]]), "probe"),
        (lambda index: index.nearest_points([[0, 0, 0]]), "probes"),
        (lambda index: index.closest_by_colors(None, -1), "distance"),
        (lambda index: rcp.Index(POINTS).closest_pair(rcp.Colors([1])), "colou?r"),
        (lambda index: rcp.Index(POINTS).closest_by_colors(), "colou?r"),
        (lambda index: rcp.Index(POINTS).nearest_points([[0, 0]], colors=[1]), "colou?r"),
    ],
)
def test_a_wrong_question_is_refused_with_its_cause(ask, cause):
    with pytest.raises(rcp.Error, match=cause):
        ask(rcp.Index(POINTS, PARTS))
