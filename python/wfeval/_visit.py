"""The packets of one fetch."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import Error

Row: TypeAlias = tuple[NDArray[np.float64], NDArray[np.int32]]

MAX_SECONDS = 9e9
MAX_SIZE = 2**31 - 1


def numbers(values: Any, what: str) -> NDArray[np.float64]:
    """One row of numbers. Dates and durations become seconds."""
    try:
        is_masked = np.ma.isMaskedArray(values)
        row: Any = np.ma.filled(values.astype(np.float64), np.nan) if is_masked else np.asarray(values)
        if row.dtype.kind == "M":
            row = row - row[:1]
        row = row / np.timedelta64(1, "s") if row.dtype.kind == "m" else row.astype(np.float64, copy=False)
    except (TypeError, ValueError) as cause:
        raise Error(f"the {what} are not numbers: {cause}") from None
    if row.ndim != 1:
        raise Error(f"the {what} must be one row of numbers, but have the shape {row.shape}")
    return np.asarray(row)


def refuse(wrong: NDArray[np.bool_], values: NDArray[np.float64], what: str) -> None:
    if wrong.any():
        place = wrong.argmax()
        raise Error(f"packet {place} has {values[place]:g}, which cannot be {what}")


class Visit:
    """Each packet's time in seconds, and its size: positive up from the client, and negative down.

    A defence says in `dummies` which packets carry nothing. That serves the checks and the costs; no attack sees it.
    """

    __slots__ = ("dummies", "sizes", "times")
    times: NDArray[np.float64]
    sizes: NDArray[np.int32]
    dummies: NDArray[np.bool_] | None

    def __init__(self, times: ArrayLike, sizes: ArrayLike, dummies: ArrayLike | None = None) -> None:
        seconds = numbers(times, "times")
        signed = numbers(sizes, "sizes")
        if len(seconds) != len(signed):
            raise Error(f"there are {len(seconds)} times and {len(signed)} sizes")
        refuse(~(abs(seconds) <= MAX_SECONDS), seconds, "a time in seconds")
        refuse((signed == 0) | (signed != signed.round()) | (abs(signed) > MAX_SIZE), signed, "a size")
        self.times = seconds
        self.sizes = signed.astype(np.int32)
        self.dummies = None if dummies is None else np.asarray(dummies, dtype=bool)
        if self.dummies is not None and self.dummies.shape != self.sizes.shape:
            raise Error(f"dummies must be true or false for each of {len(self)} packets, not {self.dummies.shape}")

    def __len__(self) -> int:
        return len(self.sizes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Visit):
            return NotImplemented
        return np.array_equal(self.times, other.times) and np.array_equal(self.sizes, other.sizes)

    def __repr__(self) -> str:
        seconds = np.ptp(self.times) if len(self) else 0
        return f"<Visit of {len(self)} packets in {seconds:.3f} s>"


def trusted(row: Row) -> Visit:
    """From arrays that the native part made."""
    visit = Visit.__new__(Visit)
    visit.times, visit.sizes = row
    visit.dummies = None
    return visit


def as_array(rows: list[Row]) -> NDArray[Any]:
    visits = np.empty(len(rows), dtype=object)
    visits[:] = [trusted(row) for row in rows]
    return visits


def row_of(visit: Visit) -> Row:
    if not isinstance(visit, Visit):
        raise TypeError(
            f"expected a wfeval.Visit, but got {type(visit).__name__}; use dataset.visits, or features='visits'"
        )
    # The user may have put other arrays in their place.
    if getattr(visit.times, "dtype", None) != np.float64 or getattr(visit.sizes, "dtype", None) != np.int32:
        visit = Visit(visit.times, visit.sizes)
    return visit.times, visit.sizes


def rows_of(visits: Iterable[Visit]) -> list[Row]:
    return [row_of(visit) for visit in visits]
