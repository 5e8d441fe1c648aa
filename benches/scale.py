"""Time and peak memory as the data grows.

Usage: python benches/scale.py [load] [standard] [default] [attacks] [protocol] [packing] [replay]
"""

import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from common import BINARY, Run, real_data, wang, wfeval

T = TypeVar("T")


def show(work: str, run: Run, remark: str = "") -> None:
    print(f"| {work} | {run.seconds:.1f} s | {run.megabytes:.0f} MB | {remark} |", flush=True)


def load(scratch: Path) -> None:
    wfeval("dataset", "info", wang())
    show("read the Wang set", wfeval("dataset", "info", wang()))
    for file in wang().iterdir():
        for copy in range(10):
            (scratch / f"{file.name}{copy}").symlink_to(file)
    show("read ten times its visits", wfeval("dataset", "info", scratch))


def standard_rows() -> tuple[NDArray[np.int8], NDArray[np.int64]]:
    """95 generated pages of 1,000 visits and 40,000 others, each up to 5,000 directions and 2,200 on average."""
    random = np.random.default_rng(0)
    labels = np.concatenate([np.repeat(np.arange(95), 1000), np.full(40_000, 95)])
    random.shuffle(labels)
    patterns = random.random((96, 5000)) < 0.12
    lengths = random.lognormal(7.55, 0.75, 96)
    rows = np.zeros((len(labels), 5000), np.int8)
    for row, label in zip(rows, labels, strict=True):
        length = min(
            int(lengths[label] * random.uniform(0.8, 1.2) if label < 95 else random.lognormal(7.55, 0.75)), 5000
        )
        ups = patterns[label, :length] ^ (random.random(length, np.float32) < (0.05 if label < 95 else 0.12))
        row[:length] = np.where(ups, 1, -1)
    return rows, labels


def apart(work: Callable[..., T], *arguments: object) -> T:
    """Works in another process, since a child's peak memory counts that of the parent which started it."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def store_standard(path: Path, layout: str) -> None:
    rows, labels = standard_rows()
    if layout == "compressed .npz of bytes":
        np.savez_compressed(path, X=rows, y=labels)
    elif layout == ".npz of floats":
        np.savez(path, X=rows.astype(np.float64), y=labels)
    else:
        path.with_name("y_all.pkl").write_bytes(pickle.dumps(labels))
        floats = rows.astype(np.float64)
        with path.open("wb") as file:
            pickle.dump(list(floats) if layout == "a pickled list of rows" else floats, file, 4)


def numpy_seconds(path: Path) -> float:
    began = time.perf_counter()
    with path.open("rb") as file:
        np.asarray(np.load(file)["X"] if path.suffix == ".npz" else pickle.load(file))
    return time.perf_counter() - began


def standard(scratch: Path) -> None:
    """Generated data in the shape of Deep Fingerprinting's set, as the field stores it."""
    for layout in ("a pickled list of rows", "a pickled array", ".npz of floats", "compressed .npz of bytes"):
        path = scratch / ("X_all.pkl" if "pickled" in layout else "visits.npz")
        apart(store_standard, path, layout)
        os.sync()
        # Both read the file twice, and the quicker counts. wfeval's time is that of the whole of `dataset info`.
        seconds = min(apart(numpy_seconds, path) for _ in range(2))
        run = min((wfeval("dataset", "info", path) for _ in range(2)), key=lambda run: run.seconds)
        show(f"read {layout}", run, f"NumPy {seconds:.1f} s, ratio {run.seconds / seconds:.2f}")
        show("take 100 visits a page of it", wfeval("dataset", "info", path, "--max-visits", 100))
        path.unlink()


def default(scratch: Path) -> None:
    """Every suitable attack on that data, with no options but its open-world label."""
    apart(store_standard, scratch / "visits.npz", "compressed .npz of bytes")
    run = wfeval("attack", scratch / "visits.npz", "--unmonitored-label", 95)
    show("a default attack on it", run, ", ".join(attack["name"] for attack in run.result["attacks"]))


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
    benchmarks = {work.__name__: work for work in [load, standard, default, attacks, protocol, packing, replay]}
    print("| work | time | peak memory | |\n|---|---|---|---|")
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder))
