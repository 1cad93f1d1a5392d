"""Draws error against rows on simulated mixtures, and likelihood against bytes on recordings."""

from __future__ import annotations

import argparse
import itertools
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import ROOT, Array, Mixture, fit, print_table, recordings, simulate
from matplotlib.figure import Figure
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

ROW_COUNTS = [10_000, 100_000, 1_000_000]
BUDGETS_KIB = [16, 32, 64, 128, 512, 4096]
SEEDS = range(3)
ONLINE_BATCH = 256


def parameter_error(truth: Mixture, found: Mixture) -> float:
    """The paper's accuracy, by trying every pairing."""

    def worst(order: tuple[int, ...]) -> float:
        weights, means, covariances = (ours[list(order)] - true for ours, true in zip(found, truth, strict=True))
        norms = np.abs(weights), np.linalg.norm(means, axis=1), np.linalg.norm(covariances, 2, axis=(1, 2))
        return float(np.max(norms))

    return min(map(worst, itertools.permutations(range(len(truth.weights)))))


def simulated_errors(folder: Path, count: int, zero_mean: bool, seed: int) -> dict[str, float]:
    path, flags = folder / "rows.npy", ["--zero-mean"] if zero_mean else []
    truth = simulate(path, count, "-n", 16, "-k", 2, "--seed", seed, *(flags or ["--separation", "1"]))
    methods = ["paper", "matching", "cumulant"] if zero_mean else ["paper", "matching"]
    fits = {method: fit(path, 2, "--method", method, *flags) for method in methods}
    start = {
        "weights_init": truth.weights,
        "means_init": truth.means,
        "precisions_init": np.linalg.inv(truth.covariances),
    }
    batch = GaussianMixture(2, tol=1e-5, init_params="random_from_data", **start).fit(np.load(path))
    fits["batch EM, from the truth"] = Mixture.from_sklearn(batch)
    return {name: parameter_error(truth, found) for name, found in fits.items()}


def draw_errors(folder: Path) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    colours = {"paper": "C3", "matching": "C0", "cumulant": "C2"}
    for axes, zero_mean in zip(figure.subplots(1, 2, sharey=True), [True, False], strict=True):
        title = f"n=16, k=2, {'zero mean' if zero_mean else 'with means'}"
        errors = [[simulated_errors(folder, count, zero_mean, seed) for seed in SEEDS] for count in ROW_COUNTS]
        medians = {name: [np.median([each[name] for each in row]) for row in errors] for name in errors[0][0]}
        for name, values in medians.items():
            axes.loglog(ROW_COUNTS, values, "o-", label=name, color=colours.get(name, "grey"))
        axes.set(title=title, xlabel="simulated rows", ylabel="parameter error")
        axes.legend(frameon=False)
        print_table([title, *map(str, ROW_COUNTS)], ([name, *np.round(v, 3)] for name, v in medians.items()))
    return figure


def batch_em(rows: Array, components: int, seed: int) -> Mixture:
    return Mixture.from_sklearn(GaussianMixture(components, random_state=seed).fit(rows))


def online_em(rows: Array, components: int, held: int, seed: int) -> Mixture:
    """Stepwise EM in one pass, started by batch EM on the first rows that the memory holds."""
    mixture = batch_em(rows[:held], components, seed)
    extended = np.c_[np.ones(len(rows)), rows]

    def sums(start: int, end: int) -> Array:
        shares = softmax(mixture.log_joint(rows[start:end]), axis=1) + 1e-9
        return np.asarray((shares.T[:, None] * extended[start:end].T) @ extended[start:end] / len(shares))

    running = sums(0, held)
    for start in range(held, len(rows), ONLINE_BATCH):
        # A step of 1/t weighs all rows alike. Larger steps forget the early regimes of a recording.
        running += (sums(start, start + ONLINE_BATCH) - running) * ONLINE_BATCH / (start + ONLINE_BATCH)
        weights = running[:, 0, 0]
        means = running[:, 0, 1:] / weights[:, None]
        covariances = running[:, 1:, 1:] / weights[:, None, None] - means[:, :, None] * means[:, None]
        mixture = Mixture(weights, means, covariances + 1e-6 * np.eye(rows.shape[1]))
    return mixture


def budgeted_fits(path: Path, rows: Array, components: int, kib: int, seed: int) -> Iterator[tuple[str, Mixture]]:
    try:
        yield "momix", fit(path, components, "--memory", f"{kib}K", "--seed", seed)
    except subprocess.CalledProcessError as refusal:
        if "needs at least" not in refusal.stderr and "too few cells" not in refusal.stderr:
            raise
    held = kib * 1024 // (4 * rows.shape[1])
    yield "EM on a sample", batch_em(np.random.default_rng(seed).permutation(rows)[:held], components, seed)
    yield "online EM", online_em(rows, components, held, seed)


def draw_likelihoods(folder: Path, recorded: Path) -> Figure:
    sets, figure = list(recordings(recorded)), Figure(figsize=(10, 5.6), layout="constrained")
    for index, (name, rows, components) in enumerate(sets):
        rows, held_out = (rows - rows.mean(axis=0)) / rows.std(axis=0), np.arange(len(rows)) // 64 % 5 == 4
        rows, fresh = rows[~held_out], rows[held_out]
        np.save(folder / "rows.npy", rows)
        reference = np.median([batch_em(rows, components, seed).score(fresh) for seed in SEEDS])
        gaps: dict[str, dict[int, list[float]]] = {"momix": {}, "EM on a sample": {}, "online EM": {}}
        for kib, seed in itertools.product(BUDGETS_KIB, SEEDS):
            for method, mixture in budgeted_fits(folder / "rows.npy", rows, components, kib, seed):
                gaps[method].setdefault(kib, []).append(reference - mixture.score(fresh))
        medians = {method: {kib: np.median(v) for kib, v in each.items()} for method, each in gaps.items()}
        axes = figure.add_subplot(-(-len(sets) // 3), 3, index + 1)
        axes.set_yscale("symlog", linthresh=0.1)
        for method, each in medians.items():
            axes.semilogx(list(each), list(each.values()), "o-", label=method)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.set_xticks(BUDGETS_KIB, [str(kib) for kib in BUDGETS_KIB])
        axes.minorticks_off()
        axes.set_ylim(min(-0.12, axes.get_ylim()[0]), max(0.12, axes.get_ylim()[1]))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_title(f"{name}, k={components}")
        cells = (
            [m, *(f"{each[kib]:.2f}" if kib in each else "" for kib in BUDGETS_KIB)] for m, each in medians.items()
        )
        print_table([name, *map(str, BUDGETS_KIB)], map(list, cells))
    figure.supxlabel("KiB")
    figure.supylabel("held-out nats a row behind batch EM")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, help="a folder of CSV files, each with a label last")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/img", help="the folder for the plots")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    with tempfile.TemporaryDirectory() as name:
        draw_errors(Path(name)).savefig(arguments.output / "error.png", dpi=90)
        if arguments.recordings:
            draw_likelihoods(Path(name), arguments.recordings).savefig(arguments.output / "likelihood.png", dpi=90)


if __name__ == "__main__":
    main()
