"""What the benchmarks share: running the release binary, and timing it."""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BINARY = os.environ.get("WFEVAL", str(Path(__file__).parent.parent / "target/release/wfeval"))


@dataclass
class Run:
    """One finished call of wfeval."""

    seconds: float
    megabytes: float
    result: Any


def wfeval(*arguments: object) -> Run:
    """Runs wfeval to its end, from start-up and files to its JSON."""
    began = time.perf_counter()
    with subprocess.Popen([BINARY, *map(str, arguments), "--json", "--quiet"], stdout=subprocess.PIPE) as child:
        assert child.stdout
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise SystemExit(f"wfeval {arguments} failed")
    return Run(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6, json.loads(printed))


def real_data() -> Path:
    """The folder of public datasets."""
    if "WFEVAL_DATA" not in os.environ:
        raise SystemExit("WFEVAL_DATA must name the folder of real data; see docs/development.md")
    return Path(os.environ["WFEVAL_DATA"])


def wang() -> Path:
    """The Wang set's visit files."""
    return real_data() / "wang2014-knn/batch"
