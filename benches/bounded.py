"""The defence `bounded`, live on the study's pages: beside Seculink, and beside its replay."""

from pathlib import Path
from typing import Any

from common import PATIENCE, Table, accuracy, analysis, attempts, crawl, duration, percent, recorded_web, wfeval
from live import light_web
from study.measurements import keep

VISITS = 20
# A mean cost needs fewer visits than an attack does.
VISITS_FOR_COSTS = 1


def popular(out: Path, tunnel: str, visits: int, pages: int = 100) -> Path:
    return crawl(out, *recorded_web(), *PATIENCE, "--pages", pages, "--visits", visits, "--tunnel", *tunnel.split())


def study_crawl(folder: Path) -> Path:
    dataset = popular(folder / "2024-bounded", "bounded", VISITS)
    keep("2024-bounded", dataset)
    return dataset


def good(dataset: Path) -> list[dict[str, str]]:
    return [row for row in attempts(dataset) if row["status"] == "ok"]


def mean_costs(dataset: Path) -> list[object]:
    visits = good(dataset)
    loads = [int(row["load_ms"]) for row in visits if row["load_ms"]]
    megabytes = sum(int(row["bytes"]) for row in visits) / len(visits) / 1e6
    return [len(visits), f"{megabytes:.1f} MB", duration(sum(loads) / len(loads) / 1e3)]


def replay(plain: Path, defence: str, out: Path) -> Path:
    if not out.exists():
        wfeval("defend", plain, "--defence", defence, "--out", out)
    return out


def costs(folder: Path) -> Table:
    plain = popular(folder / "beside-plain", "plain", VISITS_FOR_COSTS)
    light = [*light_web(folder), "--visits", VISITS_FOR_COSTS]
    light_plain = crawl(folder / "beside-light-plain", *light, "--tunnel", "plain")
    datasets = {
        "100 popular pages: the plain tunnel": plain,
        "Seculink": popular(folder / "beside-seculink", "seculink", VISITS_FOR_COSTS),
        "**`bounded`**": study_crawl(folder),
        "`bounded`, replayed over the plain crawl": replay(plain, "bounded", folder / "replayed-bounded"),
        "30 light pages: Tamaraw": crawl(folder / "beside-tamaraw", *light, "--tunnel", "tamaraw"),
        "Tamaraw, replayed over a plain crawl": replay(light_plain, "tamaraw", folder / "replayed-tamaraw"),
    }
    yield ["", "visits", "data for a visit", "time to load"]
    for name, dataset in datasets.items():
        yield [name, *mean_costs(dataset)]


def best_attack(verdict: dict[str, Any]) -> str:
    return f"`{verdict['attack']}`, {accuracy(verdict)}"


def protection(folder: Path) -> Table:
    verdict: dict[str, Any] = analysis(folder / "2024-bounded-results", "attack", study_crawl(folder))["verdict"]
    ceiling = percent(verdict["ceiling"]["accuracy"]) if verdict["ceiling"] else verdict["ceiling_withdrawn"]
    yield ["guessing", "best default attack", "verdict", "ceiling"]
    yield [percent(verdict["chance"]), best_attack(verdict), verdict["finding"], ceiling]
