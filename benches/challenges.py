"""Attempts to break `bounded`'s ceiling, live: on other pages over bad links, and with one user alone."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from scipy.stats import beta

from bounded import best_attack, good, mean_costs
from common import PATIENCE, Record, Table, accuracy, analysis, is_newer, percent, real_data, recorded_web
from study import Result, measurements
from study.crawls import kept_crawl
from study.tunnels import ceiling, crawls, kept_name

# The fewest with which ten folds learn from the 15 that a verdict needs.
VISITS = 17
# The defaults were chosen on the ranks from 101 to this.
LAST_TUNED_RANK = 220
# Of each page, in the test within one shape.
VISITS_IN_SHAPE = 12
# The strongest published network, tested once, as in its paper.
WFCAT = ["--attack", "wfcat", "--holdout", 0.25, "--no-curve", "--no-bound"]


def other_pages(folder: Path) -> list[object]:
    """The recordings past those that the defaults were chosen on. Those before them follow."""
    ranks = (real_data() / "har-2024-ranks.csv").read_text().split()
    sites = folder / "other-sites"
    domains = [row.split(",")[1] for row in ranks[LAST_TUNED_RANK:] + ranks[99::-1]]
    sites.write_text("\n".join(domains) + "\n")
    return [*recorded_web(sites), *PATIENCE, "--http", 2, "--tunnel", "bounded", "--visits", VISITS]


def challenge(folder: Path, name: str, *options: object) -> Path:
    return kept_crawl(folder / name, name, *options)


def slow(folder: Path) -> Path:
    """This line carries less up than the schedule sends."""
    return challenge(folder, "bounded-slow", *other_pages(folder), "--pages", 20, "--link", "dsl")


def lossy(folder: Path) -> Path:
    link = ["--link-loss", 0.02, "--link-delay", 50]
    return challenge(folder, "bounded-lossy", *other_pages(folder), "--pages", 20, *link)


def alone(folder: Path) -> Path:
    """With one visit at a time, no other's work blurs the jitter. Early stops and light pages keep that short."""
    options = ["--tunnel", "bounded:stops=10/20:quiet=2", "--lanes", 1, "--pages", 4, "--visits", 40]
    return challenge(folder, "bounded-alone", *options)


def part(dataset: Path, label: str, rows: list[Record]) -> Path:
    """A dataset of some of a crawl's visits."""
    out = dataset.with_name(f"{dataset.name}-{label}")
    if is_newer(out / "visits.csv", [dataset]):
        return out
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    shutil.copy(dataset / "dataset.toml", out)
    for row in rows:
        file = f"{row['page']}-{row['visit']}"
        (out / file).symlink_to(dataset / file)
    measurements.write(out / "visits.csv", list(rows[0]), rows)
    return out


def commonest_stop(dataset: Path) -> Path:
    """Equally many visits to each page, which all ended at one stop. The datagrams up tell which that was."""
    visits = good(dataset)
    ((commonest, _),) = Counter(row["packets_up"] for row in visits).most_common(1)
    pages: dict[str, list[Record]] = defaultdict(list)
    for row in visits:
        if row["packets_up"] == commonest:
            pages[row["page"]].append(row)
    rows = [row for each in pages.values() if len(each) >= VISITS_IN_SHAPE for row in each[:VISITS_IN_SHAPE]]
    return part(dataset, "one-stop", rows)


def verdict(dataset: Path, label: str, *options: object) -> Result:
    return dict(analysis(dataset.with_name(f"{dataset.name}-{label}"), "attack", dataset, *options)["verdict"])


def page_count(dataset: Path) -> int:
    return len({row["page"] for row in good(dataset)})


def allowed_by_shapes(visits: list[Record]) -> float:
    """The ceiling, worked out again without wfeval: Clopper and Pearson's limit for each shape's commonest page."""
    shapes: dict[str, Counter[str]] = defaultdict(Counter)
    for row in visits:
        shapes[row["packets_up"]][row["page"]] += 1
    named = sum(max(pages.values()) for pages in shapes.values())
    return float(beta.ppf(0.95, named + 1, len(visits) - named))


def shapes(folder: Path) -> Table:
    """From the kept measurements. The capture is at the client, so every datagram up is seen."""
    links: dict[str, tuple[str, Callable[[Path], object]]] = {
        "The study": (kept_name("bounded"), crawls),
        "Slow link": ("bounded-slow", slow),
        "Lossy link": ("bounded-lossy", lossy),
    }
    yield ["", "pages", "visits, by their datagrams up", "these shapes allow"]
    for title, (name, crawl) in links.items():
        if not measurements.kept_attempts(name):
            crawl(folder)
        visits = measurements.good(name)
        counts = Counter(int(row["packets_up"]) for row in visits)
        by_stop = "; ".join(f"{count} with {up}" for up, count in sorted(counts.items()))
        yield [title, len({row["page"] for row in visits}), by_stop, percent(allowed_by_shapes(visits), 2)]


def ceilings(folder: Path) -> Table:
    yield ["", "pages", "visits", "data", "time to load", "best default attack", "ceiling", "verdict"]
    for title, dataset in {"Slow link": slow(folder), "Lossy link": lossy(folder), "One user": alone(folder)}.items():
        found = verdict(dataset, "default")
        yield [title, page_count(dataset), *mean_costs(dataset), best_attack(found), ceiling(found), found["finding"]]


def within_a_shape(folder: Path) -> Table:
    yield ["", "pages", "visits", "guessing", "best default attack", "`wfcat`", "clearly beats guessing"]
    datasets = {
        "Slow link": commonest_stop(slow(folder)),
        "Lossy link": commonest_stop(lossy(folder)),
        "One user": alone(folder),
    }
    for title, dataset in datasets.items():
        pages = page_count(dataset)
        found = verdict(dataset, "default")
        network = verdict(dataset, "wfcat", *WFCAT)
        leaks = "one does" if found["leaks"] or network["leaks"] else "none"
        yield [title, pages, len(good(dataset)), percent(1 / pages), best_attack(found), accuracy(network), leaks]
