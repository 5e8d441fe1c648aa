"""What every job has: its options as the command line's words, its seed and threads, and its progress."""

import itertools
import operator
import os
import shlex
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from types import TracebackType
from typing import Any, TypeAlias

import numpy as np

from ._native import Error

Path: TypeAlias = str | os.PathLike[str]

# Options whose value is true or false. Other truth values turn a flag on or off.
TAKES_TRUTH = {"dummy_marks"}
MOST_WARNINGS = 10
# The least seconds between two lines of status: where they overwrite each other, and in a log.
REDRAW_SECONDS = 0.1
LOG_SECONDS = 10.0


class Caveat(UserWarning):
    """Something that a reader should know before trusting a result."""


def word(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Iterable):
        return ",".join(map(word, value))
    return str(value)


def words(options: Mapping[str, Any]) -> list[str]:
    found = []
    for name, value in options.items():
        option = "--" + name.replace("_", "-")
        if isinstance(value, bool | np.bool_) and name not in TAKES_TRUTH:
            found += [option] if value else []
        elif value is not None:
            text = word(value)
            found += [f"{option}={text}"] if text.startswith("-") else [option, text]
    return found


def unused(name: str, taken: list[str]) -> str:
    numbered = (f"{name} {number}" for number in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one not in taken)


def command(job: str, arguments: list[str] | None, seed: int, in_python: str) -> str:
    """The command line that gives the same result, if there is one, and otherwise the call itself."""
    if arguments is None:
        return f"wfeval.{job}({in_python}, seed={seed})"
    return shlex.join(["wfeval", job, *arguments, *words({"seed": seed or None})])


class Progress:
    """Notes and one line of status on stderr, and warnings as Python's."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet or sys.stderr is None
        self.overwrites = not self.quiet and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.status_width = 0
        self.last_status = -LOG_SECONDS
        self.warnings = 0

    def note(self, text: str) -> None:
        self.clear()
        if not self.quiet:
            print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.clear()
        self.warnings += 1
        if not self.quiet and self.warnings <= MOST_WARNINGS:
            warnings.warn(text, Caveat, stacklevel=3)

    def status(self, text: str) -> None:
        now = time.monotonic()
        if self.quiet or now - self.last_status < (REDRAW_SECONDS if self.overwrites else LOG_SECONDS):
            return
        self.last_status = now
        if self.overwrites:
            print(f"\r{text:{self.status_width}}", end="", file=sys.stderr, flush=True)
            self.status_width = max(self.status_width, len(text))
        else:
            self.note(text)

    def clear(self) -> None:
        if self.status_width:
            print(f"\r{'':{self.status_width}}\r", end="", file=sys.stderr, flush=True)
            self.status_width = 0


class Call:
    """The native part reads these attributes."""

    def __init__(self, command: str = "", seed: int = 0, threads: int | None = None, quiet: bool = True) -> None:
        if not 0 <= operator.index(seed) < 2**64:
            raise Error(f"seed is {seed}, but must be from 0 to 2**64 - 1")
        if threads is not None and not 1 <= operator.index(threads) <= 1024:
            raise Error(f"threads is {threads}, but must be from 1 to 1024")
        self.command = command
        self.seed = seed
        self.threads = threads or 0
        self.progress = Progress(quiet)

    def __enter__(self) -> "Call":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, raised: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.progress.clear()
        if self.progress.warnings > MOST_WARNINGS:
            self.progress.note(f"And {self.progress.warnings - MOST_WARNINGS} more warnings.")
