"""Measures `momix watch` on long simulated streams and on a simulated fleet, through a pipe."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from common import MOMIX, Array, print_table, run

BLOCK_ROWS = 100_000
DEVICES, RATE, SECONDS = 1000, 10, 300


def hum(rows: int) -> Array:
    phase = 2 * np.pi * np.arange(rows)[:, None] / 10 + np.arange(3)
    return np.asarray(100 * np.sin(phase) + np.random.default_rng(0).normal(scale=20, size=phase.shape)).round()


def long_stream(rows: int) -> Iterator[bytes]:
    block = "".join(f"{x:.0f},{y:.0f},{z:.0f}\n" for x, y, z in hum(BLOCK_ROWS)).encode()
    yield b"x,y,z\n"
    for _ in range(rows // BLOCK_ROWS):
        yield block


def fleet_stream() -> Iterator[bytes]:
    rows = hum(RATE * SECONDS + DEVICES)
    for tick in range(RATE * SECONDS):
        each = enumerate(rows[tick : tick + DEVICES].tolist())
        yield "".join(f'{{"id":"pump-{n}","x":{x},"y":{y},"z":{z}}}\n' for n, (x, y, z) in each).encode()


def measure(name: str, rows: int, chunks: Iterable[bytes], model: Path, *flags: str) -> list[object]:
    report = model.parent / "time"
    command = ["/usr/bin/time", "-o", str(report), "-f", "%U %S %M", str(MOMIX), "watch", str(model), "-", *flags]
    quiet = subprocess.DEVNULL
    with subprocess.Popen([*command, "--threads", "1"], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process:
        assert process.stdin is not None
        process.stdin.writelines(chunks)
    if process.returncode != 0:
        raise subprocess.CalledProcessError(process.returncode, command)
    user, system, kib = map(float, report.read_text().split())
    return [name, f"{rows:,}", f"{user + system:.1f}", f"{rows / (user + system):,.0f}", f"{kib / 1024:.0f}"]


def results(folder: Path) -> Iterator[list[object]]:
    model = folder / "model.json"
    (folder / "rows.csv").write_bytes(b"".join(long_stream(BLOCK_ROWS)))
    run(MOMIX, "fit", folder / "rows.csv", "-k", 1, "--window", 64, "-o", model)
    for rows in (10**6, 10**8):
        yield measure("One stream of CSV", rows, long_stream(rows), model)
    rows = DEVICES * RATE * SECONDS
    yield measure("1,000 devices in JSON Lines, with one model", rows, fleet_stream(), model, "--by", "id")
    flags = ("--by", "id", "--learn", "1000", "--adapt")
    yield measure("The same, each learning its own and adapting", rows, fleet_stream(), folder / "fleet", *flags)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print_table(["Input", "Rows", "Processor seconds", "Rows a second", "Peak resident MiB"], results(Path(name)))


if __name__ == "__main__":
    main()
