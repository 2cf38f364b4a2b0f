"""Colour labels, and the codes that an index keeps for them."""

import datetime as dt
import decimal
import pickle
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rcp
from rcp._reader.labels import read_labels

LINE = [[0, 0], [1, 0], [10, 0]]


def codes_of(index, labels):
    return list(index._palette.look_up(read_labels(labels, None)))


def through_bytes(index):
    return rcp.Index.from_bytes(index.to_bytes())


def through_a_pickle(index):
    return pickle.loads(pickle.dumps(index))


@pytest.mark.parametrize("structure", ["general", "dynamic"])
def test_labels_with_nan_inside_are_equal(structure):
    colors = [("a", float("nan")), ("a", float("nan")), ("b", 1)]
    assert rcp.Index(LINE, colors, structure=structure).closest_pair() == (1, 2, 9)


@pytest.mark.parametrize(
    ("colors", "words"),
    [
        ({0: "a", 1: "a", 2: "b"}, "list its values"),
        ({"a", "b", "c"}, "no order"),
        (7, "must be a list"),
        ([{}, {}, {}], "hashable"),
        (np.zeros((3, 2)), "one column"),
        (pa.array([{"a": 1}, None, {"a": 2}]), "point 1 is missing"),
        (np.array([0, "NaT", 1], "M8[s]"), "point 1 is missing"),
    ],
)
def test_refusals_name_the_cause(colors, words):
    with pytest.raises(rcp.Error, match=words):
        rcp.Index(LINE, colors)


@pytest.mark.parametrize("structure", ["general", "dynamic"])
@pytest.mark.parametrize("reopen", [lambda index: index, through_bytes, through_a_pickle])
@pytest.mark.parametrize(
    "labels",
    [
        ["b", 1, ("a", None, 2.5, b"x")],
        np.array(["b", "é", "a"]),
        np.array([b"b", b"c", b"a"]),
        np.array([2**40, -1, 5]),
        np.array([2**64 - 1, 2**63, 5], np.uint64),
        np.array([0.1, np.inf, 5], "f4"),
    ],
)
def test_an_index_keeps_the_code_of_each_label(labels, reopen, structure):
    index = rcp.Index(LINE, labels, structure=structure)
    codes = codes_of(index, labels)
    assert sorted(codes) == [0, 1, 2]
    assert codes_of(reopen(index), labels) == codes


@pytest.mark.parametrize("structure", ["general", "dynamic"])
def test_small_integers_are_their_own_codes(structure):
    index = through_bytes(rcp.Index(LINE, [7, 2**32 - 1, 0], structure=structure))
    assert codes_of(index, [7.0, 2**32 - 1, -1]) == [7, 2**32 - 1, -1]
    assert index._palette.codes == {}


@pytest.mark.parametrize("reopen", [through_bytes, through_a_pickle])
def test_other_labels_may_follow_integers(reopen):
    index = reopen(rcp.Index([0, 100], [0, 1], structure="dynamic"))
    index.insert([5, 101], ["new", 1.0])
    index = reopen(index)
    index.insert([6, 7], [2, 2])
    assert list(index.pairs_within(None, 1).first) == [2]


NOON = dt.datetime(2025, 6, 1, 12)
PAIRS_OF_LABELS = [
    [dt.date(2025, 1, 1), dt.date(2025, 1, 2)],
    [NOON, NOON + dt.timedelta(microseconds=1)],
    [pd.Timestamp(NOON, tz="Asia/Tokyo"), pd.Timestamp(NOON, tz="UTC") + pd.Timedelta(1)],
    [np.datetime64(1, "ns"), np.datetime64(2, "ns")],
    [dt.timedelta(1), dt.timedelta(2)],
    [dt.time(8), dt.time(9, 30)],
    [uuid.UUID(int=1), uuid.UUID(int=2)],
    [decimal.Decimal("0.1"), decimal.Decimal("0.2")],
    [("tug", dt.date(2025, 1, 1)), ("tug", uuid.UUID(int=1))],
]


@pytest.mark.parametrize("structure", ["general", "dynamic"])
@pytest.mark.parametrize("reopen", [lambda index: index, through_bytes, through_a_pickle])
@pytest.mark.parametrize("labels", PAIRS_OF_LABELS, ids=str)
def test_labels_come_back_as_they_were(labels, reopen, structure):
    index = reopen(rcp.Index(LINE[:2], labels, structure=structure))
    assert index.colors_in(None) == labels
    assert index.points_in(through_a_pickle(rcp.Colors(labels[1:]))).tolist() == [1]


@pytest.mark.parametrize("labels", PAIRS_OF_LABELS, ids=str)
def test_the_objects_of_tracks_come_back_as_they_were(labels):
    tracks = through_a_pickle(rcp.Tracks([[0, 0], [1, 0]], labels, time_axis=1, longest_leg=0))
    found = tracks.encounters(rcp.Colors(labels), 1)
    assert [*found.first_object, *found.second_object] == labels


def test_labels_that_a_pickle_cannot_hold_are_refused():
    with pytest.raises(rcp.ArgumentTypeError, match="strings or numbers"):
        pickle.dumps(rcp.Index(LINE, [lambda: 0] * 3))


@pytest.mark.parametrize(
    ("labels", "absent", "foreign"),
    [
        ([1, 2, 3], 9.5, "1"),
        ([-1, 2, 3], 9, b"2"),
        (["1", "2", "3"], "9", 1),
        ([dt.date(2025, 1, k) for k in (1, 2, 3)], NOON, "2025-01-01"),
        ([NOON] * 3, dt.date.max, NOON.replace(tzinfo=dt.timezone.utc)),
        ([uuid.UUID(int=k) for k in range(3)], uuid.UUID(int=9), str(uuid.UUID(int=1))),
    ],
)
def test_a_label_of_a_foreign_type_is_refused_and_an_absent_one_is_not(labels, absent, foreign):
    tracks = rcp.Tracks(LINE, labels, time_axis=1, longest_leg=0)
    index = through_bytes(rcp.Index(LINE, labels, structure="dynamic"))
    for ask in (
        lambda label: index.closest_pair(rcp.Colors([label])) is None,
        lambda label: index.nearest_points([[0, 0]], colors=[label]).second.item() == 0,
        lambda label: tracks.closest_approach(rcp.Colors([label])) is None,
    ):
        assert ask(absent)
        with pytest.raises(rcp.ArgumentTypeError, match="convert it to their type"):
            ask(foreign)


def test_an_inserted_label_may_not_be_a_known_one_in_another_type():
    index = rcp.Index([], structure="dynamic")
    assert index.closest_pair(rcp.Colors("tug")) is None
    index.insert(LINE, [7, 8, 9])
    with pytest.raises(rcp.ArgumentTypeError, match="'7' may be the index's 7"):
        index.insert([[0, 1]], ["7"])
    assert len(index) == 3


def test_mapping_a_file_does_not_read_its_label_table(tmp_path):
    rcp.Index(LINE, ["tug", "tug", "ferry"]).save(path := tmp_path / "index")
    path.write_bytes(path.read_bytes().replace(b"ferry", b"furry"))
    index = rcp.Index.load(path, mmap=True)
    assert index.closest_pair() == (1, 2, 9)
    with pytest.raises(rcp.FormatError, match="checksum"):
        codes_of(index, ["tug"])
