from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._call import Call, Path

_Row: TypeAlias = tuple[NDArray[np.float64], NDArray[np.int32]]
_OwnAttack: TypeAlias = tuple[int, str, Callable[..., Any]]
_Defence: TypeAlias = tuple[str | None, str, list[str]] | tuple[str, Callable[..., Any]]

__all__ = [
    "VERSION",
    "Data",
    "Error",
    "JobOutput",
    "attack",
    "classify",
    "compare",
    "defend",
    "deniability",
    "feature_matrix",
    "from_rows",
    "load",
]

VERSION: str

class Error(ValueError): ...

@final
class Data:
    def describe(self) -> str: ...
    def pages(self) -> list[str]: ...
    def labels(self) -> list[int]: ...
    def visits(self) -> list[_Row]: ...
    def info(self, call: Call) -> str: ...
    def save(self, call: Call, path: Path, to: str, overwrite: bool) -> None: ...

@final
class JobOutput:
    def json(self) -> str: ...
    def text(self) -> str: ...
    def predictions(self) -> list[dict[str, Any]]: ...
    def html(self) -> str: ...
    def save(self, folder: Path) -> None: ...

def load(call: Call, path: Path, words: list[str], monitored_only: bool) -> Data: ...
def from_rows(name: str, rows: list[_Row], pages: list[str | None], warnings: list[tuple[str, float, str]]) -> Data: ...
def feature_matrix(call: Call, visits: list[_Row], name: str) -> NDArray[np.float32]: ...
def attack(
    call: Call, data: Data, test: Data | None, words: list[str], own: Sequence[_OwnAttack], out: Path | None
) -> JobOutput: ...
def compare(
    call: Call,
    datasets: tuple[list[Data], Data | None, Data | None],
    defences: Sequence[_Defence],
    words: list[str],
    own: Sequence[_OwnAttack],
    out: Path,
) -> JobOutput: ...
def defend(call: Call, data: Data, defence: _Defence) -> tuple[Data, str, str]: ...
def deniability(call: Call, known: Data | Path, words: list[str], out: Path | None) -> JobOutput: ...
def classify(
    call: Call, known: list[_Row], labels: list[int], asked: list[_Row], words: list[str], out: Path | None
) -> NDArray[np.float32]: ...
