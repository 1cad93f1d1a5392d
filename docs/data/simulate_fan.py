"""Writes a simulated fan's vibration as CSV: three axes in counts, at 400 rows a second.

    python3 simulate_fan.py > simulated_fan.csv
    python3 simulate_fan.py --seed 2 --rows 3000 --states low --fault pitch --start 30 > simulated_fan_fault.csv

Its states have the same level. `low` and `high` have the same strength too, and differ only in pitch.
"""

from __future__ import annotations

import argparse
import math
import random

# Each state's cycles a row, and its strength in counts.
STATES = {"off": (0.02, 3.0), "low": (0.04, 60.0), "high": (0.17, 60.0)}
LEVELS = (20, -35, 1000)
RINGING = 0.93


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=12_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--states", default="off,low,high,low,off,high", help="in turn, for equal times")
    parser.add_argument("--fault", choices=["offset", "freeze", "pitch"], help="in the second half")
    parser.add_argument("--start", type=float, default=0, help="the first row's time, in seconds")
    parser.add_argument("--bursts", action="store_true", help="adds knocks and heavy tails")
    args = parser.parse_args()
    rng, states = random.Random(args.seed), args.states.split(",")
    past, knock = [(0.0, 0.0)] * len(LEVELS), 0.0
    print("ax,ay,az,time_s,label")
    for row in range(args.rows):
        state = states[row * len(states) // args.rows]
        fault = args.fault if 2 * row >= args.rows else None
        pitch, strength = STATES[state]
        pull = 2 * RINGING * math.cos(2 * math.pi * pitch * (2.2 if fault == "pitch" else 1))
        # The noise that gives the resonator unit variance.
        drive = math.sqrt((1 - RINGING**4) * (1 - (pull / (1 + RINGING**2)) ** 2))
        knock = rng.paretovariate(1.5) * 10 if args.bursts and rng.random() < 0.002 else 0.95 * knock
        past = [(pull * a - RINGING**2 * b + drive * (1 + knock) * rng.gauss(0, 1), a) for a, b in past]
        x, y, z = (level + strength * a + rng.gauss(0, 2) for level, (a, _) in zip(LEVELS, past, strict=True))
        x, z = x + 150 * (fault == "offset"), LEVELS[2] if fault == "freeze" else z
        print(f"{x:.0f},{y:.0f},{z:.0f},{args.start + row / 400:.4f},{fault or state}")


if __name__ == "__main__":
    main()
