"""Inserting and removing points."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import rcp


def test_changes_match_brute_force():
    rng, index = np.random.default_rng(9), rcp.Index([], structure="dynamic")
    points, names, present = rng.random((600, 2)), rng.choice(list("abcdef"), 600), []
    for start in range(0, 600, 20):
        present += list(index.insert(points[start : start + 20], names[start : start + 20]))
        index.remove({present.pop(rng.integers(len(present))) for _ in range(12)})
        first, second = np.array(present)[np.array(np.triu_indices(len(present), 1))]
        distance = np.where(names[first] != names[second], pdist(points[present]), np.inf)
        at = np.argmin(distance)
        assert index.closest_pair() == (first[at], second[at], pytest.approx(distance[at]))


def test_an_endless_stream_of_labels_is_not_kept():
    index = rcp.Index([-10], ["keeper"], structure="dynamic")
    for start in range(0, 6000, 100):
        index.remove(index.insert(np.arange(100), [f"flight {start + k}" for k in range(100)]))
    assert len(index._palette.codes) < 1200
    index.insert([-9, 0], ["keeper", "flight 0"])
    assert index.closest_pair().distance == 9


def test_threads_query_and_change_one_index():
    index = rcp.Index([[0, 0], [0, 50]], structure="dynamic")

    def change(x):
        for _ in range(60):
            index.remove(index.insert([[x, 0], [x, 1]]))

    def query(_):
        return {index.closest_pair_batch([rcp.Disk([0, 0], 999)]).distance[0] for _ in range(200)}

    with ThreadPoolExecutor(4) as pool:
        changes, seen = pool.map(change, (200, 400)), pool.map(query, range(2))
        assert len(list(changes)) == 2 and set().union(*seen) <= {1, 50}
    assert len(index) == 2


def test_a_visitor_may_query_its_index_but_not_change_it():
    index = rcp.Index([0, 1], structure="dynamic")
    index.visit_pairs_within(None, 1, lambda pair: index.closest_pair() is None)
    with pytest.raises(ValueError, match="callback"):
        index.visit_pairs_within(None, 1, lambda pair: index.remove(pair.first))
    index.remove(0)


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        (lambda index: index.insert([[1, 1], [np.nan, 1]]), ValueError, "point 1"),
        (lambda index: index.insert([1, 1]), ValueError, "1 dimensions, but the index has 2"),
        (lambda index: index.insert([[1, 1]], ["red"]), ValueError, "colors"),
        (lambda index: index.remove([0, 7]), ValueError, "7"),
        (lambda index: index.remove(-1), ValueError, "-1"),
        (lambda index: index.remove([True, False]), TypeError, "integers"),
        (lambda _: rcp.Index([0]).insert([1]), rcp.UnsupportedError, "dynamic"),
    ],
)
def test_a_refused_change_changes_nothing(change, kind, words):
    index = rcp.Index([[0, 0], [3, 4]], structure="dynamic")
    with pytest.raises(kind, match=words):
        change(index)
    assert (len(index), index.closest_pair()) == (2, (0, 1, 5))
