"""What `analyze` costs on tracking tables in which every row has its own time stamp."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from .releases import Report

_FRAMES = 200


def tracking_tables(report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (small, *_), (large, peer, memory) = (_analyze(Path(folder), n) for n in (10**5, 10**6))
    value = f"{large:.1f} s, {large / peer:.0f} × read_csv, {memory:.2f} GB"
    report("analyze, a million rows", value, large < 15 and memory < 1, "15 s, 1 GB")
    report("  against a tenth of them", f"{large / small:.1f} ×", large < 12 * small, "12 ×")


def _analyze(folder: Path, rows: int) -> tuple[float, float, float]:
    """The command's seconds, those of merely reading the table, and the command's memory in GB."""
    import pandas as pd  # Only here, so that the other parts run without it.

    stream, (particle, frame) = np.random.default_rng(0), np.divmod(np.arange(rows), _FRAMES)
    times = (frame + stream.uniform(-0.3, 0.3, rows)) / 20
    x, y = stream.normal(0, 0.1, (2, rows)).cumsum(axis=1)
    table = pd.DataFrame({"particle": particle, "time (s)": times, "x": x + 5 * times, "y": y})
    table.to_csv(path := folder / "tracks.csv", index=False, float_format="%.6f")
    began = time.perf_counter()
    pd.read_csv(path)
    peer, began = time.perf_counter() - began, time.perf_counter()
    command = [sys.executable, "-m", "microrollers.app", "analyze", str(path), "--scale", "1"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise RuntimeError("analyze failed")
    return (
        time.perf_counter() - began,
        peer,
        usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
    )
