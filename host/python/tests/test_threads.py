import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import momix

# Each call would take many minutes. The signal comes from another Python thread, which can run only
# if the call has released the interpreter lock.
INTERRUPTED = """
import os, signal, threading, numpy as np, momix
signal.signal(signal.SIGINT, signal.default_int_handler)
rows = np.random.default_rng(0).laplace(size=(500, 24))
summary, endless = momix.summarize(rows, memory="16M"), np.broadcast_to(rows[0], (10**11, 24))
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {call}
except KeyboardInterrupt:
    print("stopped", summary.order)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("call", ["momix.GaussianMixture().fit(endless)", "summary.fit(32, method='matching')"])
def test_ctrl_c_stops_a_long_call(call):
    script = INTERRUPTED.format(call=call)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.returncode) == ("stopped 6\n", 0), done.stderr


def test_another_thread_runs_during_a_solve(rows):
    summary, solving, turns = momix.summarize(rows), threading.Event(), []

    def solve():
        solving.set()
        summary.fit(4)
        turns.append("solver")

    interval = sys.getswitchinterval()
    # Now a thread runs only when the other gives the lock up.
    sys.setswitchinterval(1000)
    try:
        thread = threading.Thread(target=solve)
        thread.start()
        solving.wait()
        turns.append("other")
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert turns == ["other", "solver"]


def test_threads_share_a_summary_and_lose_no_row(rows):
    summary = momix.Summary(3, gate=False)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda start: summary.update(rows[start::40]).counts, range(40)))
    assert summary.counts.used == len(rows)


def fit_one(rows):
    return momix.GaussianMixture(random_state=0).fit(rows).model_.to_json()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_fits_after_its_parent_has(rows):
    ours = fit_one(rows)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fit_one, (rows,)).get(timeout=120) == ours
