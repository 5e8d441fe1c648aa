"""What a job found."""

import html
import json
from collections.abc import Callable
from typing import Any

from . import _native
from ._call import Path
from ._tables import Tables

NOTEBOOK_HEIGHT = 720


class Result:
    """Printed, it is what the command line prints. In a notebook it shows as the report."""

    def __init__(self, answer: _native.JobOutput, tabulate: Callable[[_native.JobOutput], Tables]) -> None:
        self._answer = answer
        self._tabulate = tabulate

    def to_dict(self) -> dict[str, Any]:
        """What the command line's `--json` gives."""
        found: dict[str, Any] = json.loads(self._answer.json())
        return found

    @property
    def tables(self) -> Tables:
        """Tables by name. Each is a list of flat rows, for `pandas.DataFrame`. Shares are fractions."""
        return self._tabulate(self._answer)

    def to_html(self) -> str:
        """The report, as one page that needs no other file."""
        return self._answer.html()

    def save(self, folder: Path) -> None:
        """Writes report.html, results.json and the report's figures and tables, as `--out` does."""
        self._answer.save(folder)

    def __repr__(self) -> str:
        return self._answer.text()

    def _repr_html_(self) -> str:
        # In a frame, the report's styles and the notebook's leave each other alone.
        style = f"width: 100%; height: {NOTEBOOK_HEIGHT}px; border: 0"
        return f'<iframe title="wfeval report" sandbox style="{style}" srcdoc="{html.escape(self.to_html())}"></iframe>'
