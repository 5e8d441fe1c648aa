"""The study: Seculink, live, on real pages of 2024 and of 2011."""

from typing import Any, NamedTuple

YEARS = ["2024", "2011"]

# An object of wfeval's JSON.
Result = dict[str, Any]


class Shard(NamedTuple):
    """Every `step`th round of a crawl, starting with the `first` (from 1)."""

    first: int
    step: int

    def rounds(self, planned: int) -> range:
        """The numbers of its visits."""
        return range(self.first - 1, planned, self.step)
