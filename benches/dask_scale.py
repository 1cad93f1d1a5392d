"""Fits simulated rows that are generated on a local Dask cluster, and reports memory and bytes moved.

python benches/dask_scale.py [--rows 1e7 1e8] [--memory 4M]

Each size gets a new cluster, so that peak memory can be compared. It needs momix[dask], on Linux or macOS.
"""

from __future__ import annotations

import argparse
import os
import pickle
import resource
import sys
import time
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from numpy.typing import NDArray

import momix

CHANNELS, WORKERS = 6, 2
PARTITION_ROWS = 500_000
WEIGHTS = np.array([0.5, 0.3, 0.2])
MEANS = np.random.default_rng(0).normal(scale=2, size=(len(WEIGHTS), CHANNELS))
FACTORS = np.eye(CHANNELS) + np.random.default_rng(1).normal(scale=0.2, size=(len(WEIGHTS), CHANNELS, CHANNELS))


def simulate(block_id: tuple[int, int]) -> NDArray[np.float64]:
    rng = np.random.default_rng([2, block_id[0]])
    labels = rng.choice(len(WEIGHTS), size=PARTITION_ROWS, p=WEIGHTS)
    rows = rng.standard_normal((PARTITION_ROWS, CHANNELS))
    for label, (mean, factor) in enumerate(zip(MEANS, FACTORS, strict=True)):
        chosen = labels == label
        rows[chosen] = mean + rows[chosen] @ factor.T
    return rows


def usage(dask_worker: Any) -> tuple[int, float, int]:
    """A worker's peak resident bytes, its CPU seconds, and the bytes of results that it has sent."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    # "compressed" is the length on the wire, to another worker or towards the client. "total" is only an estimate.
    log = dask_worker.transfer_outgoing_log
    if len(log) != dask_worker.transfer_outgoing_count_total:
        raise RuntimeError("the worker's transfer log has overflowed: use fewer rows")
    return peak, used.ru_utime + used.ru_stime, sum(transfer["compressed"] for transfer in log)


def largest_error(found: momix.GaussianMixture) -> float:
    truth = WEIGHTS, MEANS, FACTORS @ FACTORS.transpose(0, 2, 1)
    pairs = zip((found.weights_, found.means_, found.covariances_), truth, strict=True)
    return max(float(np.abs(ours - true).max()) for ours, true in pairs)


def partitions_of(count: int) -> Any:
    return da.map_blocks(simulate, chunks=((PARTITION_ROWS,) * count, (CHANNELS,)), meta=np.empty((0, 0)))


def measure(client: Any, partitions: int, memory: str) -> str:
    estimator = momix.GaussianMixture(len(WEIGHTS), method="matching", memory=memory, random_state=0)
    # The workers' imports are not part of the fit.
    client.run(lambda: momix.__version__)
    before, start = np.array(list(client.run(usage).values())), time.perf_counter()
    estimator.fit(partitions_of(partitions))
    seconds, after = time.perf_counter() - start, np.array(list(client.run(usage).values()))
    _, cpu_seconds, moved = (after - before).sum(axis=0)
    assert estimator.report_ is not None
    cells = [
        f"{estimator.report_.rows.used:,}",
        f"{partitions}",
        f"{seconds:.1f}",
        f"{cpu_seconds:.1f}",
        f"{after[:, 0].max() / 1e6:.0f}",
        f"{moved / 1e6:.2f}",
        f"{len(pickle.dumps(estimator.summary_)) / 1e3:.0f}",
        f"{largest_error(estimator):.4f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=float, nargs="+", default=[1e7, 1e8])
    parser.add_argument("--memory", default="4M", help="the most bytes for each summary")
    arguments = parser.parse_args()
    os.environ["RAYON_NUM_THREADS"] = "1"
    print("| rows | partitions | wall s | worker CPU s | peak worker MB | MB moved | summary kB | largest error |")
    print("|---:" * 8 + "|")
    for rows in arguments.rows:
        cluster = LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        with cluster, Client(cluster) as client:
            print(measure(client, max(1, round(rows / PARTITION_ROWS)), arguments.memory), flush=True)


if __name__ == "__main__":
    main()
