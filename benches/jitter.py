"""Tests that are aimed at the dither. They know `bounded`'s schedule, and so see shifts that `residual` would miss."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.stats import kruskal

from bounded import good
from challenges import alone
from common import Table

# Microseconds, with a row for each visit.
Times = NDArray[np.float64]

# Each direction's sign in a visit's file, and its datagrams a second.
DIRECTIONS = {"Up": (1, 100), "Down": (-1, 450)}
# The seconds in which only some of the pages are still loading, and those in which none is.
LOADING = (2, 6)
LOADED = (7, 10)
EDGE_QUANTILE = 0.002
# In microseconds: a bin of gaps, how near the commonest a gap must be to count, and the most that it counts for.
BIN = 10
NEAR = 25
MOST_ERROR = 5


def during(times: Times, seconds: tuple[int, int], rate: int) -> Times:
    return times[:, seconds[0] * rate : seconds[1] * rate]


def shift(times: Times, rate: int, summary: Callable[[Times], Times]) -> Times:
    """How a summary of the offsets from the schedule differs while a page may be loading."""
    slots = np.arange(times.shape[1]) * 1000 // rate
    offsets = times - 1000 * slots
    return summary(during(offsets, LOADING, rate)) - summary(during(offsets, LOADED, rate))


def commonest_gap_error(times: Times, rate: int) -> Times:
    gaps = np.diff(during(times, LOADING, rate))
    commonest = BIN * np.bincount(np.rint(gaps / BIN).astype(int).ravel()).argmax()
    errors = gaps - commonest
    is_near = abs(errors) < NEAR
    total = np.sum(np.clip(errors, -MOST_ERROR, MOST_ERROR), axis=1, where=is_near)
    return np.asarray(total / np.maximum(is_near.sum(axis=1), 1))


def p_values(dataset: Path) -> Table:
    """Of Kruskal and Wallis's test that the pages do not differ."""
    rows = good(dataset)
    pages = np.array([row["page"] for row in rows])
    visits = [np.loadtxt(dataset / f"{row['page']}-{row['visit']}") for row in rows]
    yield ["", "mean offset", "earliest", "latest", "commonest gap"]
    for direction, (sign, rate) in DIRECTIONS.items():
        times = 1e6 * np.array([visit[np.sign(visit[:, 1]) == sign, 0] for visit in visits])
        measures = [
            shift(times, rate, lambda offsets: offsets.mean(axis=1)),
            shift(times, rate, lambda offsets: np.quantile(offsets, EDGE_QUANTILE, axis=1)),
            shift(times, rate, lambda offsets: np.quantile(offsets, 1 - EDGE_QUANTILE, axis=1)),
            commonest_gap_error(times, rate),
        ]
        tests = [kruskal(*(measure[pages == page] for page in np.unique(pages))) for measure in measures]
        yield [direction, *(f"{test.pvalue:.2g}" for test in tests)]


def one_user(folder: Path) -> Table:
    return p_values(alone(folder))
