"""Files, pickles and copies."""

import copy
import datetime as dt
import gzip
import io
import os
import pickle
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import rcp
from rcp._ffi.calls import lib

POINTS = np.random.default_rng(8).random((500, 2))
BOXES = rcp.Box(POINTS[:50], POINTS[:50] + 0.3)


@pytest.fixture(params=["load", "mmap", "pickle", "copy", "bytes", "stream"])
def reopen(request, tmp_path):
    def through_a_file(index, norm=None):
        index.save(tmp_path / "é.rcp")
        return rcp.Index.load(tmp_path / "é.rcp", mmap=request.param == "mmap", norm=norm)

    def through_a_stream(index, norm=None):
        index.save(stream := io.BytesIO())
        stream.seek(0)
        return rcp.Index.load(stream, norm=norm)

    return {
        "bytes": lambda index, norm=None: rcp.Index.from_bytes(index.to_bytes(), norm),
        "stream": through_a_stream,
        "pickle": lambda index, norm=None: pickle.loads(pickle.dumps(index)),
        "copy": lambda index, norm=None: copy.copy(index),
    }.get(request.param, through_a_file)


@pytest.mark.parametrize(
    "options", [{"geographic": True}, {"norm": max}, {"structure": "dynamic", "periods": 1}]
)
def test_the_answers_survive(reopen, options):
    index = rcp.Index(POINTS, np.arange(500) % 3, **options)
    other = reopen(index, options.get("norm"))
    assert (len(other), other.dim, other.structure) == (500, 2, index.structure)
    np.testing.assert_array_equal(other.closest_pair_batch(BOXES), index.closest_pair_batch(BOXES))


def test_a_time_axis_survives(reopen):
    times = np.datetime64("2025-01-01", "ns") + np.array([0, 1, 5, 8])
    index = reopen(rcp.Index(times))
    assert index.closest_pair(rcp.Box(times[1], times[3])) == (2, 3, 3)


def test_labels_keep_their_meaning(reopen):
    labels = ["a", 1, "1", 2.5, b"a", ("a", 1), 2**70]
    index = rcp.Index(np.arange(7) * 100, labels, structure="dynamic")
    other = reopen(index)
    other.insert(np.arange(7)[::-1] * 100 + 1, labels[::-1])
    assert other.closest_pair().distance == 99
    assert len(index) == 7


@pytest.mark.parametrize("structure", ["general", "dynamic"])
def test_only_a_pickle_holds_any_label(tmp_path, structure):
    index = rcp.Index([0, 1], [range(1), range(2)], structure=structure)
    with pytest.raises(TypeError, match="pickle"):
        index.save(tmp_path / "index")
    assert list(tmp_path.iterdir()) == []
    assert pickle.loads(pickle.dumps(index)).colors_in(None) == [range(1), range(2)]


def test_a_file_of_release_0_2_opens():
    """The file is never regenerated. Its points are 0, 10 and 30, a second apart from `noon`."""
    index = rcp.Index.load(Path(__file__).with_name("release-0.2.rcp"))
    noon = dt.datetime(2025, 6, 1, 12, tzinfo=dt.timezone.utc)
    later = noon + dt.timedelta(seconds=1)
    assert index.closest_pair(rcp.Box([0, later], [99, np.inf])) == (1, 2, 20)
    labels = ["tug", 7, ("ferry", 2.5, b"x")]
    assert list(index.insert([[1, noon], [11, noon], [31, noon]], labels)) == [3, 4, 5]
    assert index.closest_pair() == (1, 3, 9)


@pytest.mark.parametrize("note", [b"", b"\x80\x04 of another program"])
def test_a_file_from_c_opens_and_keeps_its_note(tmp_path, note):
    index = rcp.Index([0, 10], ["a", "b"], structure="dynamic")
    assert lib.rcp_index_set_note(index._handle, note, len(note)) == 0
    assert lib.rcp_index_save(index._handle, bytes(tmp_path / "c")) == 0
    opened = rcp.Index.load(tmp_path / "c")
    with pytest.raises(ValueError, match="integers"):
        opened.insert([1], ["a"])
    opened.insert([1], [0])
    assert opened.closest_pair() == (1, 2, 9)
    opened.save(tmp_path / "c")
    assert note in (tmp_path / "c").read_bytes()


@pytest.mark.parametrize(
    ("sound", "damaged", "words"),
    [(b'"unit":"ms"', b'"unit":"us"', "checksum"), (b"rcp.py\n\1", b"rcp.py\n\2", "version 2")],
)
def test_a_mapped_note_is_checked(tmp_path, sound, damaged, words):
    rcp.Index(np.array([1, 2], "M8[ms]")).save(path := tmp_path / "index")
    path.write_bytes(path.read_bytes().replace(sound, damaged))
    with pytest.raises(rcp.FormatError, match=words):
        rcp.Index.load(path, mmap=True)


def test_refusals_name_the_cause(tmp_path):
    with pytest.raises(rcp.FileError, match="absent"):
        rcp.Index.load(tmp_path / "absent")
    with pytest.raises(rcp.FormatError):
        rcp.Index.load(__file__)
    with pytest.raises(ValueError, match="null character"):
        rcp.Index(POINTS).save(f"{tmp_path}/a\0b")
    rcp.Index([0, 1], norm=max).save(tmp_path / "normed")
    with pytest.raises(ValueError, match="norm"):
        rcp.Index.load(tmp_path / "normed")


def test_pickles_find_classes_where_release_0_2_had_them():
    assert pickle.loads(b"crcp._options\nStructure\n(I21\ntR.") is rcp.Structure.DYNAMIC
    assert type(pickle.loads(b"crcp._errors\nLimitError\n(Vtoo many\ntR.")) is rcp.LimitError


@pytest.mark.parametrize("open_index", [rcp.Index.load, rcp.Index.from_bytes])
@pytest.mark.parametrize(
    "wrap", [bytes, bytearray, memoryview, lambda data: np.frombuffer(data, "u1").repeat(2)[::2]]
)
def test_the_bytes_of_a_file_open_in_any_buffer(tmp_path, open_index, wrap):
    index = rcp.Index(POINTS)
    index.save(os.fsencode(tmp_path / "index"))
    assert type(saved := index.to_bytes()) is bytes and saved == (tmp_path / "index").read_bytes()
    assert open_index(wrap(saved)).closest_pair() == index.closest_pair()
    assert len(rcp.Index.load(os.fsencode(tmp_path / "index"))) == 500


class Trickle(io.RawIOBase):
    """A raw stream that moves at most seven bytes a call."""

    def __init__(self):
        self.data = io.BytesIO()

    def write(self, chunk):
        return self.data.write(chunk[:7])

    def readinto(self, buffer):
        return self.data.readinto(memoryview(buffer)[:7])


def test_indexes_follow_one_another_on_a_stream():
    stream = Trickle()
    rcp.Index([0, 3]).save(stream)
    rcp.Index([0, 5], structure="dynamic").save(stream)
    stream.data.write(b"more")
    stream.data.seek(0)
    assert [rcp.Index.load(stream, mmap=True).closest_pair().distance for _ in "ab"] == [3, 5]
    assert stream.read() == b"more"


def test_compressed_streams(tmp_path):
    index = rcp.Index(POINTS)
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive, archive.open("index", "w") as member:
        index.save(member)
    with gzip.open(tmp_path / "gz", "wb") as file:
        index.save(file)
    with zipfile.ZipFile(tmp_path / "zip") as archive, gzip.open(tmp_path / "gz") as file:
        for stream in (archive.open("index"), file):
            assert rcp.Index.load(stream).to_bytes() == index.to_bytes()


def test_mistakes_with_bytes_and_streams_name_the_cure(tmp_path):
    def refused(kind, words, function, argument):
        with pytest.raises(kind, match=words) as raised:
            function(argument)
        assert isinstance(raised.value, rcp.Error) and len(str(raised.value)) < 300

    index = rcp.Index(POINTS)
    saved = index.to_bytes()
    for wrong in (None, 3, [saved]):
        refused(TypeError, "binary stream", index.save, wrong)
        refused(TypeError, "binary stream", rcp.Index.load, wrong)
    refused(TypeError, "load also takes a path", rcp.Index.from_bytes, "index.rcp")
    refused(ValueError, "not a saved index", rcp.Index.load, saved[1:])
    refused(TypeError, '"wb"', index.save, io.StringIO())
    with tempfile.NamedTemporaryFile("w+", dir=tmp_path) as text:
        refused(TypeError, '"wb"', index.save, text)
        refused(TypeError, '"rb"', rcp.Index.load, text)
    with open(__file__, "rb") as file:
        refused(OSError, '"wb"', index.save, file)
        refused(rcp.FormatError, "index", rcp.Index.load, file)
    refused(OSError, "closed", rcp.Index.load, file)
    index.save(stream := io.BytesIO())
    refused(rcp.FormatError, r"seek\(0\)", rcp.Index.load, stream)
    for damaged in (saved[:10], saved[:-1], saved[:16] + b"\xff" * 8 + saved[24:]):
        refused(rcp.FormatError, ".", rcp.Index.load, io.BytesIO(damaged))
    refused(rcp.FormatError, ".", rcp.Index.from_bytes, b"")
