"""Which tunnel hides browsing, and at what price: six of them, live on the same pages under the same conditions."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from common import (
    PATIENCE,
    PROJECT,
    Table,
    accuracy,
    analysis,
    attempts,
    crawl,
    duration,
    percent,
    real_data,
    recorded_web,
)
from study import Result
from study.attacks import footnote
from study.measurements import failures, good, keep, kept_attempts

# What `tune` chose within bounded's costs, on 25 pages from rank 101 on.
TAMARAW = "tamaraw:interval_down=0.002:interval_up=0.005:multiple=2000:bytes_down=1480:bytes_up=1200"
# The first is the baseline.
TUNNELS = {
    "WireGuard": "wireguard",
    "DAITA": "daita",
    "Tor": "tor",
    "Tamaraw": TAMARAW,
    "Seculink": "seculink",
    "bounded": "bounded",
}
CONDITIONS = ["--http", 2, "--link", "cable", "--link-drawn", "--change", "modelled"]
# The visits to a page after each of a tunnel's turns.
TURNS = range(2, 21, 2)
SMALL_TURNS = [6, 12, 17]
# The small crawls' step through the 100 pages.
PAGE_STEP = 8
RESULTS = "top100-results"
PICTURE = PROJECT / "docs/tunnels.svg"


def kept_name(title: str) -> str:
    return f"top100-{title.lower()}"


def rounds_begun(dataset: Path) -> int:
    if not (dataset / "visits.csv").exists():
        return 0
    return len({row["visit"] for row in attempts(dataset)})


def interleaved(datasets: dict[str, Path], pages: list[object], turns: Sequence[int]) -> list[Path]:
    """The tunnels take turns, in an order that shifts, so that a slow hour of the machine falls on all alike."""
    titles = list(datasets)
    stride = max(len(titles) // len(turns), 1)
    for turn, visits in enumerate(turns):
        shift = turn * stride % len(titles)
        for title in titles[shift:] + titles[:shift]:
            dataset = datasets[title]
            if rounds_begun(dataset) <= visits:
                options = [*pages, *PATIENCE, *CONDITIONS, "--tunnel", TUNNELS[title], "--name", title]
                keep(dataset.name, crawl(dataset, *options, "--visits", visits))
    return list(datasets.values())


def crawls(folder: Path) -> list[Path]:
    """All 100 pages, 20 times each, which takes about eight hours on two cores."""
    datasets = {title: folder / kept_name(title) for title in TUNNELS}
    return interleaved(datasets, [*recorded_web(), "--pages", 100], TURNS)


def small_crawls(folder: Path) -> list[Path]:
    sites = folder / "home-sites"
    ranks = (real_data() / "har-2024-ranks.csv").read_text().splitlines(keepends=True)
    sites.write_text("".join(ranks[:100:PAGE_STEP]))
    datasets = {title: folder / f"home-{title.lower()}" for title in TUNNELS}
    return interleaved(datasets, recorded_web(sites), SMALL_TURNS)


def compared(datasets: list[Path], out: Path) -> list[Result]:
    baseline, *others = datasets
    return list(analysis(out, "compare", *others, "--baseline", baseline)["defences"])


def times_baseline(row: Result, cost: str) -> str:
    return f"{1 + row['overhead'][cost]:.1f}×"


def ceiling(verdict: Result) -> str:
    if verdict["ceiling"]:
        return percent(verdict["ceiling"]["accuracy"])
    return "withdrawn" if verdict["ceiling_withdrawn"] else "none"


def copy_picture(exports: Path) -> None:
    """The report's own figure of extra data against accuracy."""
    (points,) = (file for file in exports.glob("figure-*.csv") if file.read_text().startswith("series,Extra data"))
    shutil.copy(points.with_suffix(".svg"), PICTURE)


def answer(folder: Path) -> Table:
    rows = compared(crawls(folder), folder / RESULTS)
    copy_picture(folder / RESULTS / "exports")
    yield ["tunnel", "verdict", "visits named", "ceiling", "data", "time to load"]
    for row in rows:
        verdict = row["verdict"]
        data = f"{row['overhead']['bytes'] / 1e6:.1f} MB, {times_baseline(row, 'bandwidth')}"
        time = f"{duration(row['overhead']['load_seconds'])}, {times_baseline(row, 'latency')}"
        yield [row["name"], verdict["finding"], accuracy(verdict), ceiling(verdict), data, time]


def attacks(folder: Path) -> Table:
    rows = compared(small_crawls(folder), folder / "home-results")
    scores = [{attack["name"]: attack for attack in row["attacks"]} for row in rows]
    yield ["", *(row["name"] for row in rows)]
    for name in sorted({name for found in scores for name in found}, key=lambda name: (name == "ensemble", name)):
        yield [f"`{name}`", *(score(found.get(name)) for found in scores)]
    ceilings = [row["verdict"]["ceiling"] for row in rows]
    yield ["Shapes", *(found["shapes"] if found else "" for found in ceilings)]
    for looks in (3, 10):
        yield [f"Named after {looks} looks", *(after_looks(row["verdict"], looks) for row in rows)]
        yield ["Their ceiling", *(after_looks(found, looks) if found else "" for found in ceilings)]
    yield ["Exposed pages", *(len(row["verdict"]["exposed_pages"]) for row in rows)]
    yield ["What leaks first", *(" ".join(row["what_leaks"]["leading"][:1]) for row in rows)]


def score(attack: Result | None) -> str:
    if attack is None:
        return ""
    return percent(attack["accuracy"], 0) + footnote(attack)


def after_looks(verdict_or_ceiling: Result, looks: int) -> str:
    (point,) = (point for point in verdict_or_ceiling["looks"] if point["visits"] == looks)
    return percent(point["accuracy"], 0)


def losses(folder: Path) -> Table:
    names = [kept_name(title) for title in TUNNELS]
    if not all(map(kept_attempts, names)):
        crawls(folder)
    yield ["", *TUNNELS]
    yield ["Good visits", *(len(good(name)) for name in names)]
    yield ["Failed attempts", *map(failures, names)]
