"""What the benchmarks share: running the release binary, timing it, and writing figures."""

import csv
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).parent.parent
BINARY = os.environ.get("WFEVAL", str(PROJECT / "target/release/wfeval"))

# Heavy pages need longer than the default through a shaped tunnel.
PATIENCE = ["--timeout", 400]

# A row of a CSV file, by column.
Record = dict[str, str]
Row = Sequence[object]
# A header, and then rows.
Table = Iterator[Row]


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


def crawl(out: Path, *options: object) -> Path:
    """Starts or resumes a crawl, and keeps its summary beside it.

    Visits that it gives up are no error here, since the tables count them.
    """
    # Running a finished crawl again would retry those visits, and count their failures twice.
    finished = out.with_suffix(".finished")
    words = " ".join(map(str, options))
    if finished.exists() and finished.read_text() == words:
        return out
    command = [BINARY, "crawl", "--out", str(out), *map(str, options), "--json"]
    summary = subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout
    if not summary or json.loads(summary)["interrupted"]:
        raise SystemExit(f"the crawl in {out} did not finish")
    out.with_suffix(".json").write_bytes(summary)
    finished.write_text(words)
    return out


def records(file: Path) -> list[Record]:
    with file.open(newline="") as table:
        return list(csv.DictReader(table))


def attempts(dataset: Path) -> list[Record]:
    """The rows of a crawl's visits.csv."""
    return records(dataset / "visits.csv")


def is_newer(file: Path, sources: Iterable[Path]) -> bool:
    """Whether the file was written after each source: another file, or a dataset's last visit."""
    changed = ((source / "visits.csv" if source.is_dir() else source).stat().st_mtime for source in sources)
    return file.exists() and all(file.stat().st_mtime > time for time in changed)


def analysis(out: Path, *arguments: object) -> dict[str, Any]:
    """The results of a command that takes --out. It runs again only if its arguments, crawls or binary change."""
    asked = out / "arguments.txt"
    words = " ".join(map(str, arguments))
    crawls = [
        path for path in arguments if isinstance(path, Path) and (path.is_file() or (path / "visits.csv").exists())
    ]
    if not is_newer(asked, [Path(shutil.which(BINARY) or BINARY), *crawls]) or asked.read_text() != words:
        wfeval(*arguments, "--out", out)
        asked.write_text(words)
    return dict(json.loads((out / "results.json").read_text()))


def scratch() -> Path:
    """An empty folder, which is removed once the table is made."""
    return Path(tempfile.mkdtemp())


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else f"{seconds:.0f} s"


def beside(ours: float, theirs: float) -> list[str]:
    """wfeval's time, a peer's, and the first over the second."""
    return [duration(ours), duration(theirs), f"{ours / theirs:.2f}"]


def percent(share: float, digits: int = 1) -> str:
    return f"{share * 100:.{digits}f} %"


def with_interval(share: float, interval: Sequence[float]) -> str:
    low, high = interval
    return f"{percent(share)} ({low * 100:.1f}–{high * 100:.1f})"


def accuracy(result: dict[str, Any]) -> str:
    """Of an attack or a verdict."""
    return with_interval(result["accuracy"], result["interval"])


def real_data() -> Path:
    """The folder of public datasets."""
    if "WFEVAL_DATA" not in os.environ:
        raise SystemExit("WFEVAL_DATA must name the folder of real data; see docs/development.md")
    return Path(os.environ["WFEVAL_DATA"])


def recorded_web(sites: Path | None = None) -> list[object]:
    """A crawl's options for the recorded pages of 2024: those of `sites`, or all by rank."""
    return ["--web", real_data() / "har-2024", "--sites", sites or real_data() / "har-2024-ranks.csv"]


def wang() -> Path:
    """The Wang set's visit files."""
    return real_data() / "wang2014-knn/batch"
