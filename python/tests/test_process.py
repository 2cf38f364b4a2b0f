"""The package within its process: exits, signals, forks, threads and denied memory."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import rcp

PREAMBLE = """
import os, signal, threading, time
import numpy as np
import rcp
points = np.random.default_rng(1).random((3000, 2))
"""


def run(code):
    command = sys.executable, "-c", PREAMBLE + code
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    if done.returncode == 77:
        pytest.skip(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")


def test_python_exits_while_daemon_threads_are_in_calls():
    run("""
index, boxes = rcp.Index(points), rcp.Box(points, points + 0.1)
def block_forever(_):
    while True:
        time.sleep(0.001)
def repeat_forever(work):
    while True:
        work()
for work in [
    lambda: rcp.Index(points),
    lambda: rcp.Index(points, norm=max),
    lambda: rcp.Index(points, progress=block_forever),
    lambda: index.closest_pair_batch(boxes),
    lambda: index.pairs_within(None, 0.1),
    lambda: index.visit_pairs_within(None, 1, lambda pair: None),
]:
    threading.Thread(target=repeat_forever, args=[work], daemon=True).start()
time.sleep(0.3)
""")


@pytest.mark.parametrize(
    "query",
    [
        "closest_pair_batch([rcp.Box([0] * 32, [1] * 31 + [0])] * 10**6, threads=1)",
        "pairs_within(None, 1.2)",
    ],
)
def test_ctrl_c_stops_a_query(query):
    # Each point's twin is just outside the range, which makes a query slow. The handler can see
    # the library's call under way only if it runs during that call.
    run(f"""
twins = np.random.default_rng(2).random((2000, 32)).repeat(2, axis=0)
twins[:, -1] = [0, 1e-9] * 2000
index = rcp.Index(twins)
def interrupt(_signal, frame):
    if frame.f_back and frame.f_back.f_code.co_name == "call":
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt
signal.signal(signal.SIGALRM, interrupt)
signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
try:
    index.{query}
except KeyboardInterrupt:
    assert index.closest_pair() is not None
else:
    raise SystemExit("the query ran to its end")
""")


@pytest.mark.parametrize(
    ("structure", "work"),
    [
        ("general", "index.nearest_neighbors()"),
        ("general", "index.visit_pairs_within(None, 1e-9, print)"),
        ("general", "index.save(path)"),
        ("general", "index.to_bytes()"),
        ("general", "rcp.Index.load(path)"),
        ("general", "rcp.Index.from_bytes(saved)"),
        ("dynamic", "index.insert(points + 1)"),
        ("dynamic", "index.remove(range(2900))"),
        ("dynamic", "index.save(path)"),
        ("dynamic", "rcp.Index.load(path)"),
    ],
)
def test_ctrl_c_cancels_a_call_and_changes_nothing(tmp_path, structure, work):
    # The signal arrives exactly when the library first runs Python code, which is when a signal
    # that came at any earlier moment of the call would be handled.
    def interrupt_in_callback(frame, event, _argument):
        is_callback = frame.f_back.f_code.co_name == "call" and frame.f_code.co_name == "<lambda>"
        if event == "call" and is_callback:
            raise KeyboardInterrupt

    points, path = np.random.default_rng(4).random((3000, 2)), tmp_path / "index"
    index = rcp.Index(points, structure=structure)
    rcp.Index(points[1:], structure=structure).save(path)
    saved, on_disk = index.to_bytes(), path.read_bytes()
    with pytest.raises(KeyboardInterrupt):
        sys.setprofile(interrupt_in_callback)
        try:
            eval(work)
        finally:
            sys.setprofile(None)
    assert index.to_bytes() == saved
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == on_disk


def test_ctrl_c_at_any_moment_leaves_the_lock_free():
    run("""
index, kept = rcp.Index([0, 1], structure="dynamic"), []
signal.signal(signal.SIGALRM, signal.default_int_handler)
for delay in np.random.default_rng(5).uniform(1e-5, 1e-4, 2000):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        while True:
            len(index)
    except KeyboardInterrupt as error:
        kept.append(error)
    index.remove([])
writer = threading.Thread(target=index.insert, args=[[5]])
writer.start()
writer.join()
assert len(index) == 3
""")


FORK = """
import warnings
warnings.simplefilter("ignore", DeprecationWarning)
entered, resume = threading.Event(), threading.Event()
def norm(deltas):
    if threading.current_thread().name == "paused":
        entered.set()
        resume.wait()
    return max(deltas)
index = rcp.Index(points[:20], norm=norm, structure="dynamic")
def fork_during(work, in_child):
    thread = threading.Thread(target=work, name="paused")
    thread.start()
    entered.wait()
    if (child := os.fork()) == 0:
        signal.alarm(20)
        in_child()
        raise SystemExit
    resume.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
@pytest.mark.parametrize(
    "code",
    [
        """
def insert():
    index.insert([[5, 5], [5, 5]])
    assert index.closest_pair() == (20, 21, 0)
fork_during(lambda: index.k_closest_pairs(None, 50), insert)
assert len(index) == 20
""",
        """
def is_refused():
    try:
        index.closest_pair()
    except rcp.Error as error:
        assert "spawn" in str(error)
    else:
        raise SystemExit("a half-changed index answered")
fork_during(lambda: index.insert(points[20:30]), is_refused)
assert len(index) == 30
""",
    ],
    ids=["during a query it works", "during a change it is refused"],
)
def test_a_forked_child_does_not_hang(code):
    run(FORK + code)


def test_no_executable_memory_is_needed_without_a_callback():
    run("""
import ctypes, sys
PR_SET_MDWE = 65
if sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_SET_MDWE, 1, 0, 0, 0):
    print("this system cannot deny writable and executable memory")
    sys.exit(77)
index = rcp.Index(points)
assert index.pairs_within(None, 0.01).first[0] == index.closest_pair().first
index.closest_pair_batch(rcp.Box(points, points + 0.1))
""")


def test_a_norms_exception_stays_with_its_call():
    class Refusal(Exception):
        pass

    def norm(deltas):
        if threading.current_thread().name == "failing":
            raise Refusal
        return max(deltas)

    def keep_failing():
        for _ in range(300):
            try:
                index.k_closest_pairs(None, 30)
            except Refusal:
                refused.append(True)

    index, refused = rcp.Index(np.random.default_rng(3).random((40, 2)), norm=norm), []
    expected = index.k_closest_pairs(None, 30)
    failing = threading.Thread(target=keep_failing, name="failing")
    failing.start()
    while failing.is_alive():
        np.testing.assert_array_equal(index.k_closest_pairs(None, 30), expected)
    assert len(refused) == 300
    np.testing.assert_array_equal(index.k_closest_pairs(None, 30), expected)
