import numpy as np
import pandas as pd
import pytest
from conftest import make_arrays

import wfeval
from wfeval import Dataset, Visit


@pytest.mark.parametrize("seed", range(5))
def test_arrays_come_back_as_they_went_in(seed, tmp_path):
    times, sizes, pages = make_arrays(pages=3, visits=2, unmonitored=2, seed=seed)
    dataset = Dataset.from_arrays(times, sizes, pages)
    assert list(dataset.visits) == [Visit(*row) for row in zip(times, sizes, strict=True)]
    assert (dataset.pages, list(dataset.labels)) == (["0", "1", "2"], [0, 0, 1, 1, 2, 2, 3, 3])
    dataset.save(tmp_path / "saved")
    for again in (Dataset.from_arrays(*dataset.to_arrays()), wfeval.load(tmp_path / "saved")):
        assert list(again.visits) == list(dataset.visits)
        assert list(again.labels) == list(dataset.labels)
    assert dataset.info()["packets"]["up"] == sum((row > 0).sum() for row in sizes)
    np.testing.assert_array_equal(dataset.to_arrays(length=7)[1], [row[:7] for row in sizes])


TIMES = [[0, 0.25, 0.5], [0, 1, 0]]
SIZES = [[1, -2, 3], [4, -5, 0]]


@pytest.mark.parametrize(
    ("times", "sizes", "pages"),
    [
        (np.float32(TIMES), np.int8(SIZES), np.array([7.0, 8.0])),
        (np.asfortranarray(TIMES), np.array(SIZES, dtype=">i8"), [b"7", b"8"]),
        (pd.DataFrame(TIMES), pd.DataFrame([[1, -2, 3], [4, -5, None]]), pd.Series(["7", "8"], index=[5, 3])),
        ([[100, 100.25, 100.5], [9, 10, np.nan]], SIZES, pd.Categorical([7, 8])),
        (TIMES, np.ma.masked_equal([[1, -2, 3], [4, -5, 9]], 9), np.array([[7], [8]])),
        ([pd.to_datetime(row, unit="s") for row in TIMES], SIZES, (7, 8)),
        ([pd.to_timedelta(row, unit="s") for row in TIMES], iter(SIZES), (7, 8)),
    ],
)
def test_arrays_as_people_hold_them(times, sizes, pages):
    dataset = Dataset.from_arrays(times, sizes, pages)
    assert dataset.pages == ["7", "8"]
    assert list(dataset.visits) == [Visit([0, 0.25, 0.5], [1, -2, 3]), Visit([0, 1], [4, -5])]


def test_unmonitored_visits_and_missing_times():
    dataset = Dataset.from_arrays(None, [[1, -1]] * 5, ["a", None, -1, np.nan, "rest"], unmonitored_label="rest")
    assert (dataset.info()["visits"], dataset.info()["unmonitored"]) == (1, 4)
    assert dataset.visits[0] == Visit([0, 0], [1, -1])


def test_repairs_are_told():
    with pytest.warns(wfeval.Caveat) as told:
        dataset = Dataset.from_arrays([[0, 1, 3, 2]], [[1, 0, -1, 2]], ["a"])
    assert dataset.visits[0] == Visit([0, 2, 3], [1, 2, -1])
    assert [str(warning.message)[:7] for warning in told] == ["1 zeros", "1 packe"]


@pytest.mark.parametrize(
    ("times", "sizes", "pages", "cause"),
    [
        (TIMES, SIZES, [1], "2 rows of times, 2 of sizes and 1 pages"),
        ([], [], [], "0 rows"),
        ([[0], [0, 1]], [[1], [1]], [1, 2], "row 1: there are 2 times and 1 sizes"),
        ([[0, np.nan]], [[1, 1]], [1], "row 0: packet 1 has nan, which cannot be a time"),
        ([[0, 1.7e18]], [[1, 1]], [1], "cannot be a time in seconds"),
        ([[0, 1]], [[1, 1.5]], [1], "packet 1 has 1.5, which cannot be a size"),
        ([[0, 1]], [[1, 2**31]], [1], "cannot be a size"),
        ([[0, 1]], [[1, np.inf]], [1], "cannot be a size"),
        (np.float32([[1.7e9, 1.7e9]]), [[1, 1]], [1], "float32"),
        ([[0, -1]], [[1, 1]], [1], "signed by direction"),
        ([["soon", 1]], [[1, 1]], [1], "the times are not numbers"),
        ([0, 1], [1, 1], [1, 2], "one row of numbers"),
        (TIMES, SIZES, np.eye(2), "one-hot"),
        ([np.random.default_rng(0).random(99)], [np.ones(99)], [1], "gaps"),
    ],
)
def test_bad_arrays_get_their_cause(times, sizes, pages, cause):
    with pytest.raises(wfeval.Error, match=cause):
        Dataset.from_arrays(times, sizes, pages)
