import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import wfeval

PROJECT = Path(__file__).resolve().parents[2]


def make_arrays(pages=4, visits=20, unmonitored=0, seed=1):
    """Pages differ in length and in how often a packet goes up, with enough noise that attacks make mistakes."""
    random = np.random.default_rng(seed)
    labels = [*np.repeat(np.arange(pages), visits), *[-1] * unmonitored]
    times, sizes = [], []
    for label in labels:
        kind = label if label >= 0 else random.uniform(pages, 3 * pages)
        count = int(60 + 12 * kind + random.integers(20))
        times.append(np.concatenate([[0], random.integers(1, 20_000, count - 1).cumsum()]) / 1e6)
        sizes.append(np.where(random.random(count) < 0.2 + 0.03 * kind, 100, -1400))
    return times, sizes, labels


@pytest.fixture(scope="session")
def dataset():
    return wfeval.Dataset.from_arrays(*make_arrays())


@pytest.fixture(scope="session")
def open_dataset():
    return wfeval.Dataset.from_arrays(*make_arrays(unmonitored=60))


@pytest.fixture(scope="session")
def folder(tmp_path_factory, open_dataset):
    path = tmp_path_factory.mktemp("data") / "visits"
    open_dataset.save(path)
    return str(path)


@pytest.fixture(scope="session")
def command_line():
    program = os.environ.get("WFEVAL") or pytest.skip("WFEVAL does not name the binary")

    def run(*words):
        return subprocess.run([program, *map(str, words), "-q"], check=True, capture_output=True, text=True).stdout

    run.json = lambda *words: json.loads(run(*words, "--json"))
    return run
