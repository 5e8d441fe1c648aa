"""The setting that `tune` chooses for the pages of 2024 at half of Seculink's extra data, replayed and live."""

from pathlib import Path

from common import Row, Table, accuracy, analysis, percent
from study import Result, crawls

# The limit on time is past what any of the settings costs.
BUDGET = ["--max-overhead", "160%", "--max-latency", "1000%"]
SWEEPS = {"rule": "corrected,lean", "gamma": "16,1024,4096", "window": "100,3200,4800", "trace_packets": "841,1682"}
CHECKED = ["--max-pages", crawls.TUNED_PAGES, "--max-unmonitored", 0]


def tuning(folder: Path) -> Result:
    sweeps = [word for setting, values in SWEEPS.items() for word in ["--sweep", f"{setting}={values}"]]
    options = ["--max-visits", 10, "--max-unmonitored", 0, *BUDGET, *sweeps]
    return dict(analysis(folder / "2024-tuning", "tune", crawls.plain(folder), *options)["tuning"])


def swept(setting: Result) -> str:
    """As `--tunnel seculink:…` takes them."""
    return ":".join(f"{name}={setting['parameters'][name]}".removesuffix(".0") for name in SWEEPS)


def untuned(folder: Path) -> Path:
    """As many captured visits under the paper's setting as the tuned crawl has."""
    return crawls.merged(folder / "2024-untuned", crawls.SHARDS[:2], *CHECKED)


def figures(source: str, setting: str, found: Result) -> Row:
    costs = [percent(found["overhead"][cost], 0) for cost in ["bandwidth", "latency"]]
    return [source, setting, *costs, accuracy(found["verdict"]), f"`{found['verdict']['finding']}`"]


def checked(folder: Path) -> Table:
    replayed = tuning(folder)
    chosen = swept(replayed["chosen"])
    datasets = [crawls.plain(folder), untuned(folder), crawls.tuned(folder, f"seculink:{chosen}")]
    _, paper, tuned = analysis(folder / "2024-checked", "compare", *datasets, *CHECKED)["defences"]
    yield ["", "setting", "extra data", "extra time", "best attack", "verdict"]
    yield figures("replayed, 100 pages", "the paper's", replayed["paper"])
    yield figures("", f"`{chosen}`", replayed["chosen"])
    yield figures(f"live, {crawls.TUNED_PAGES} pages", "the paper's", paper)
    yield figures("", "that choice", tuned)
