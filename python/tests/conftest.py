"""What several test files share."""

import pytest


@pytest.fixture(scope="module")
def client():
    from distributed import Client  # Only the tests that need a cluster need Dask.

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **settings) as started:
        yield started
