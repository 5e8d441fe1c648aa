"""Time and peak memory as the data grows.

Usage: python benches/scale.py [load] [attacks] [protocol] [packing] [replay]
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from common import BINARY, Run, real_data, wang, wfeval


def show(work: str, run: Run, remark: str = "") -> None:
    print(f"| {work} | {run.seconds:.1f} s | {run.megabytes:.0f} MB | {remark} |", flush=True)


def load(scratch: Path) -> None:
    wfeval("dataset", "info", wang())
    show("read the Wang set", wfeval("dataset", "info", wang()))
    for file in wang().iterdir():
        for copy in range(10):
            (scratch / f"{file.name}{copy}").symlink_to(file)
    show("read ten times its visits", wfeval("dataset", "info", scratch))


def attacks(scratch: Path) -> None:
    """100 generated pages of 1,000 visits: each page's own pattern of cells and gaps, with noise."""
    random = np.random.default_rng(0)
    labels = np.repeat(np.arange(100), 1000)
    shape = (len(labels), 600)
    ups = (random.random((100, shape[1])) < 0.15)[labels] ^ (random.random(shape, np.float32) < 0.05)
    times = np.cumsum(random.random((100, shape[1]), np.float32)[labels] * random.random(shape, np.float32), axis=1)
    lengths = random.integers(200, 550, 100)[labels] + random.integers(0, 50, len(labels))
    rows = np.where(ups, 0.05, -0.05).astype(np.float32) * (times + 0.01) * (np.arange(shape[1]) < lengths[:, None])
    np.savez(scratch / "many.npz", X=rows, y=labels)
    for attack in ("knn", "cumul", "kfp"):
        run = wfeval(
            "attack",
            scratch / "many.npz",
            "--attack",
            attack,
            "--holdout",
            0.1,
            "--no-bound",
            "--no-curve",
            "--trees",
            128,
        )
        show(f"{attack} on 100,000 generated visits, one fold", run, f"{run.result['attacks'][0]['accuracy']:.1%}")


def protocol(_: Path) -> None:
    run = wfeval("attack", wang(), "--attack", "knn", "--holdout", 1 / 3, "--no-bound", "--no-curve")
    show("k-NN, 60 visits learn and 30 test", run, f"{run.result['attacks'][0]['accuracy']:.1%}")


def packing(_: Path) -> None:
    for model in ("uniform", "arrivals"):
        for view in ("down", "both"):
            run = wfeval(
                "deniability", real_data() / "wang2014-replayed-histories.csv", "--view", view, "--model", model
            )
            histories = run.result[view]["histories"]
            starts = [history["starts"] for history in histories if not history["exact"]]
            traces = [len(each) if view == "down" else len(each["up"]) + len(each["down"]) for each in starts]
            remark = f"{len(traces)} of {len(histories)} estimated, the shortest of {min(traces, default='no')} traces"
            show(f"deniability, {model}, {view}", run, remark)


def replay(scratch: Path) -> None:
    """Each defence's own time, without reading or writing, beside the time that reading the same visits takes."""
    for file in wang().resolve().glob("*-*"):
        (scratch / file.name).symlink_to(file)
    wfeval("dataset", "info", scratch)
    reading = wfeval("dataset", "info", scratch)
    show("read the 9,000 monitored visits", reading)
    for defence in ("seculink", "buflo", "tamaraw", "wtf-pad", "front", "regulator", "supersequence"):
        said = subprocess.run([BINARY, "defend", scratch, "--defence", defence], check=True, capture_output=True)
        seconds = float(re.findall(rb"visits in ([\d.]+) s", said.stderr)[0])
        print(f"| replay {defence} | {seconds:.1f} s | | {seconds / reading.seconds:.1f} times the reading |")


if __name__ == "__main__":
    benchmarks = {"load": load, "attacks": attacks, "protocol": protocol, "packing": packing, "replay": replay}
    print("| work | time | peak memory | |\n|---|---|---|---|")
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder))
