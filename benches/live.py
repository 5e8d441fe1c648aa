"""Live crawls of 30 recorded pages: each defence beside its replay, and Seculink's rules for one user."""

import csv
import json
from pathlib import Path
from typing import Any

from common import PATIENCE, PROJECT, Table, accuracy, analysis, crawl, duration, percent, real_data, recorded_web

DEFENCES = {
    "FRONT": "front",
    "Maybenot": f"maybenot:server={PROJECT / 'examples/constant-rate.machine'}",
    "RegulaTor": "regulator",
    "Tamaraw": "tamaraw:packed=false",
    "Seculink": "seculink",
}
PAGES = 30
ATTACKS = ["--no-curve", "--effort", 0.3]
# Tamaraw needs minutes for a heavier page.
MOST_BYTES = 2_000_000
# The replay's model was fitted on these rows of the list.
FITTED = range(30, 45)


def light_pages() -> list[str]:
    """The most popular recorded pages that are light enough, but for those of the fit."""
    pages = []
    with (real_data() / "har-2024-ranks.csv").open() as ranks:
        for row, (_, name) in enumerate(csv.reader(ranks)):
            entries = json.loads((real_data() / f"har-2024/{name}.har").read_text())["log"]["entries"]
            if row not in FITTED and sum(max(entry["response"]["bodySize"], 0) for entry in entries) < MOST_BYTES:
                pages.append(name)
            if len(pages) == PAGES:
                break
    return pages


def light_web(folder: Path) -> list[object]:
    sites = folder / "light-sites"
    sites.write_text("\n".join(light_pages()) + "\n")
    return [*recorded_web(sites), *PATIENCE]


def light(folder: Path, name: str, tunnel: str) -> Path:
    return crawl(folder / f"light-{name.lower()}", *light_web(folder), "--visits", 12, "--tunnel", tunnel)


def popular(folder: Path, name: str, tunnel: str) -> Path:
    web = [*recorded_web(), *PATIENCE]
    return crawl(folder / f"popular-{name}", *web, "--pages", PAGES, "--visits", 8, "--tunnel", tunnel)


def figures(*rows: dict[str, Any]) -> list[str]:
    return [
        ", ".join(f"{row['overhead']['bytes'] / 1e6:.2f}" for row in rows) + " MB",
        ", ".join(f"{row['overhead']['load_seconds']:.1f}" for row in rows) + " s",
        *(accuracy(row["verdict"]) for row in rows),
    ]


def replayed(folder: Path) -> Table:
    crawls = [light(folder, name, tunnel) for name, tunnel in {"plain": "padded", **DEFENCES}.items()]
    replays = ["--defence", ",".join(DEFENCES.values()), "--copies", 0]
    plain, *rows = analysis(folder / "light-results", "compare", *crawls, *replays, *ATTACKS)["defences"]
    yield ["", "a visit: live, replayed", "its load: live, replayed", "best attack: live", "replayed"]
    yield ["No defence", *figures(plain), ""]
    for name, live, replay in zip(DEFENCES, rows[: len(DEFENCES)], rows[len(DEFENCES) :], strict=True):
        yield [name, *figures(live, replay)]


def rules(folder: Path) -> Table:
    yield ["pages", "settings", "extra data", "load", "best attack"]
    for pages, settings in [(popular, "rule=lean:gamma=16:window=3200"), (light, "rule=lean")]:
        tunnels = {"plain": "padded", "seculink": "seculink", "lean": f"seculink:{settings}"}
        crawls = [pages(folder, name, tunnel) for name, tunnel in tunnels.items()]
        rows = analysis(folder / f"{pages.__name__}-rules", "compare", *crawls, *ATTACKS)["defences"]
        for name, row in zip(["the default", f"`{settings}`"], rows[1:], strict=True):
            cost = [percent(row["overhead"]["bandwidth"], 0), duration(row["overhead"]["load_seconds"])]
            yield [pages.__name__, name, *cost, accuracy(row["verdict"])]
