"""falllab.read against pandas.read_csv on the same plain CSV. Run: python benchmarks/reading.py"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_bytes, processor_s

import falllab

RATE_HZ = 100
TARGET = 2


def write_table(path: Path, minutes: int) -> None:
    rng = np.random.default_rng(0)
    rows = 60 * minutes * RATE_HZ
    frame = pd.DataFrame(rng.normal([1, -2, 9.5], 0.5, (rows, 3)), columns=list("xyz"))
    frame.insert(0, "time", (np.arange(rows) + rng.uniform(0, 0.3, rows)) / RATE_HZ)
    frame.to_csv(path, index=False, float_format="%.6f")


def main() -> None:
    print(f"A CSV of time, x, y and z at {RATE_HZ} Hz. Target: at most {TARGET} times pandas' time")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plain.csv")
        for minutes, repeats in [(1, 50), (10, 15), (60, 5), (240, 3)]:
            write_table(path, minutes)
            ours, theirs = partial(falllab.read, path), partial(pd.read_csv, path)
            # In turns, so that a busy moment slows both alike.
            turns = [(processor_s(ours, 1), processor_s(theirs, 1)) for _ in range(repeats)]
            ours_s, theirs_s = np.min(turns, axis=0)
            print(
                f"{minutes:4} min: {1000 * ours_s:6.1f} ms against {1000 * theirs_s:6.1f} ms, "
                f"{ours_s / theirs_s:.2f} times; peak memory "
                f"{peak_bytes(ours) / peak_bytes(theirs):.1f} times"
            )


if __name__ == "__main__":
    main()
