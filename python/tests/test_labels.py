"""Colour labels, and the codes that an index keeps for them."""

import datetime as dt
import pickle

import numpy as np
import pyarrow as pa
import pytest

import rcp
from rcp._inputs.labels import read_labels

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
    assert codes_of(reopen(index), [*labels, "absent"]) == [*codes, -1]


@pytest.mark.parametrize("structure", ["general", "dynamic"])
def test_small_integers_are_their_own_codes(structure):
    index = through_bytes(rcp.Index(LINE, [7, 2**32 - 1, 0], structure=structure))
    assert codes_of(index, [7.0, 2**32 - 1, -1, "7"]) == [7, 2**32 - 1, -1, -1]
    assert index._palette.codes == {}


@pytest.mark.parametrize("reopen", [through_bytes, through_a_pickle])
def test_other_labels_may_follow_integers(reopen):
    index = reopen(rcp.Index([0, 100], [0, 1], structure="dynamic"))
    index.insert([5, 101], ["new", 1.0])
    index = reopen(index)
    index.insert([6, 7], [2, 2])
    assert list(index.pairs_within(None, 1).first) == [2]


def test_a_general_index_is_saved_whatever_its_labels():
    class Local:
        pass

    days = [dt.date(2025, 1, k) for k in (1, 1, 2)]
    dated, local = rcp.Index(LINE, days), rcp.Index(LINE, [*[Local()] * 2, Local()])
    assert codes_of(through_a_pickle(dated), days) == [0, 0, 1]
    for index in (through_bytes(dated), through_a_pickle(local)):
        assert index.closest_pair() == (1, 2, 9)
        with pytest.raises(rcp.InvalidArgumentError, match="could not be saved"):
            codes_of(index, [0])


def test_mapping_a_file_does_not_read_its_label_table(tmp_path):
    rcp.Index(LINE, ["tug", "tug", "ferry"]).save(path := tmp_path / "index")
    path.write_bytes(path.read_bytes().replace(b"ferry", b"furry"))
    index = rcp.Index.load(path, mmap=True)
    assert index.closest_pair() == (1, 2, 9)
    with pytest.raises(rcp.FormatError, match="checksum"):
        codes_of(index, ["tug"])
