"""Pickles that releases wrote. The fixtures are never regenerated.

0.2's indexes with times have points at x = 0, 10 and 30, a second apart from noon, in nanoseconds.
"""

import datetime as dt
import pickle
import pickletools
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest

import rcp

NOON = dt.datetime(2025, 6, 1, 12)
PLANE = rcp.Index([[0, 0], [3, 4], [9, 9], [9, 8]])


@pytest.fixture
def old():
    return pickle.loads(Path(__file__).with_name("release-0.2.pickle").read_bytes())


def test_indexes_and_ranges_with_times(old):
    for index in (old["general"], old["dynamic"]):
        assert index.closest_pair() == (0, 1, 10)
        assert index.closest_pair(old["window"]) == index.closest_pair(old["either"]) == (1, 2, 20)
    assert len(old["times"].pairs_within(None, 1e9).first) == 2
    with pytest.raises(TypeError, match="pass a number"):
        old["times"].pairs_within(None, np.timedelta64(1, "s"))


def test_labels_keep_their_colors(old):
    index, labels = old["dynamic"], ["tug", dt.date(2025, 1, 1), ("ferry", 2.5)]
    index.insert([[1, NOON], [11, NOON], [31, NOON]], labels)
    assert (index.closest_pair(), index.owner) == ((1, 3, 9), "harbour")
    old["numbered"].insert([1, 12], [7, 0])
    assert old["numbered"].closest_pair() == (1, 3, 2)


def test_ranges(old):
    for shape in old["shapes"]:
        assert PLANE.closest_pair(shape) == PLANE.closest_pair(shape | shape) == (0, 1, 5)
    assert list(PLANE.closest_pair_batch(old["batch"]).first) == [0, 2]
    with pytest.raises(ValueError, match="antimeridian"):
        rcp.Index([[0, 0]], geographic=True).closest_pair(old["antimeridian"])


def test_answers_and_errors(old):
    assert (type(old["pair"]), old["pair"]) == (rcp.Pair, (0, 1, 10))
    assert (type(old["pairs"]), list(old["pairs"].distance)) == (rcp.Pairs, [10, 20])
    assert old["structure"] is rcp.Structure.STRIP
    assert type(old["error"]) is rcp.LimitError


def test_labels_and_tracks_of_0_3():
    old = pickle.loads(Path(__file__).with_name("release-0.3.pickle").read_bytes())
    for index in (old["labelled"], rcp.Index.from_bytes(old["saved"])):
        assert index.closest_pair(old["between"]) == (0, 1, 5)
        assert index.closest_pair(rcp.Colors(["tug", "pilot"])) == (2, 3, 1)
    assert old["tracks"].closest_approach(None) == old["approach"]
    assert old["approach"].distance == pytest.approx(50 * 2**0.5)
    assert list(old["encounters"].distance) == [old["approach"].distance]


@pytest.mark.parametrize("again", [False, True])
def test_names_times_and_systems_of_0_3(again):
    old = pickle.loads(Path(__file__).with_name("release-0.3-metadata.pickle").read_bytes())
    if again:
        written = pickle.dumps(old)
        texts = {text for _, text, _ in pickletools.genops(written) if isinstance(text, str)}
        assert [text for text in texts if text.startswith("rcp")] == ["rcp"]
        old = pickle.loads(written)
    tracks, days = old["tracks"], [dt.date(2025, 1, 1), dt.date(2025, 1, 2)]
    closest = tracks.closest_approach(old["shift"] & old["days"])
    assert (closest.distance, str(closest.time)) == (100, "2025-06-01 12:01:00+02:00")
    assert (tracks.axes, tracks.owner) == (("t", "y", "x"), "harbour")
    assert tracks.encounters(None, 99).first_object[0] == dt.datetime(2025, 1, 1)
    assert old["dated"].closest_pair(rcp.Colors(days)) == (1, 2, 5)
    assert rcp.Index.from_bytes(old["lost"]).closest_pair() == (1, 2, 5)
    assert old["yx"].closest_pair(rcp.Box(x=(0, 3))) == (0, 1, 5)
    assert old["yx"].points_in(gpd.GeoSeries.from_xy([9], [0]).buffer(2)).tolist() == [2, 3]
    assert PLANE.closest_pair(old["zones"]) == (0, 1, 5)
    with pytest.raises(ValueError, match="to_crs"):
        rcp.Index([[0, 0]], geographic=True).closest_pair(old["zones"])
    with pytest.raises(ValueError, match="is in m"):
        PLANE.closest_pair(old["metres"])
