"""Users' arrays, as visits and pages. The rules are those for arrays in files."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._native import Error
from ._visit import Row, Visit, numbers, row_of

# Times that fall in a quarter of at least this many steps are not times.
LEAST_STEPS = 30
FLOAT32_SECONDS = 2**14


def rows(table: Any, what: str) -> list[Any]:
    # Iterating over a data frame would give its columns' names.
    table = table.to_numpy() if hasattr(table, "columns") else table
    if isinstance(table, str | bytes) or not isinstance(table, Iterable):
        raise TypeError(f"{what} must have a row for each visit, but is {type(table).__name__}")
    return list(table)


def page_name(label: Any) -> str | None:
    if np.shape(label) == (1,):
        label = label[0]
    if isinstance(label, bytes):
        label = label.decode(errors="backslashreplace")
    if np.ndim(label) != 0:
        raise Error(f"a page must be a name or a number, not {label!r}; for one-hot rows give pages.argmax(1)")
    if isinstance(label, float | np.floating):
        label = None if np.isnan(label) else int(label) if label % 1 == 0 else label
    return None if label is None or str(label) in ("-1", "<NA>") else str(label)


@dataclass
class Reader:
    """Counts what is repaired."""

    inner_zeros: int = 0
    steps: int = 0
    backwards: int = 0
    has_down: bool = False

    def visit(self, times: Any, sizes: Any) -> Row:
        signed = np.nan_to_num(numbers(sizes, "sizes"), posinf=np.inf, neginf=-np.inf)
        seconds = np.zeros(len(signed)) if times is None else numbers(times, "times")
        if len(seconds) != len(signed):
            raise Error(f"there are {len(seconds)} times and {len(signed)} sizes")
        kept = np.flatnonzero(signed)
        self.inner_zeros += int(kept[-1] + 1 - len(kept)) if len(kept) else 0
        visit = Visit(seconds[kept], signed[kept])
        if (visit.times < 0).any():
            raise Error("a time is negative; for times that are signed by direction, give abs(X) and np.sign(X)")
        if getattr(times, "dtype", None) == np.float32 and (visit.times > FLOAT32_SECONDS).any():
            raise Error("float32 cannot hold such late times to a millisecond; count from each visit's first packet")
        self.has_down |= bool((visit.sizes < 0).any())
        self.steps += max(len(visit) - 1, 0)
        self.backwards += int((np.diff(visit.times) < 0).sum())
        return row_of(visit)

    def visits(self, times: list[Any], sizes: list[Any]) -> list[Row]:
        found = []
        for place, row in enumerate(zip(times, sizes, strict=True)):
            try:
                found.append(self.visit(*row))
            except Error as cause:
                raise Error(f"row {place}: {cause}") from None
        if self.steps >= LEAST_STEPS and 4 * self.backwards > self.steps:
            raise Error(
                f"these are not times, since {self.backwards} of {self.steps} are less than the one before; "
                "for gaps between packets, give np.cumsum(gaps, axis=1)"
            )
        return found

    def warnings(self) -> list[tuple[str, float, str]]:
        """Each with its kind, and the share of the packets that it is true of."""
        found = []
        if self.inner_zeros:
            text = f"{self.inner_zeros} zeros before the end of a row have no direction, and were left out"
            found.append(("empty-packets", self.inner_zeros / (self.inner_zeros + self.steps), text))
        if self.backwards:
            text = f"{self.backwards} packets have an earlier time than the one before, and were sorted"
            found.append(("wrong-times", self.backwards / self.steps, text))
        if not self.has_down:
            text = "no size is negative, so every packet goes up; the sign is the direction"
            found.append(("one-direction", 1.0, text))
        return found
