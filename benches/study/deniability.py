"""How deniable the study's pages are, in every view and model."""

import statistics
from pathlib import Path

from common import Table, analysis, percent
from study import YEARS, Result, crawls
from study.measurements import KEPT, good

PAPER_MEANS = {"up": "under 5 %", "down": "under 8 %", "both": ""}
MODELS: dict[str, list[object]] = {
    "uniform": [],
    "uniform, as printed": ["--formula", "paper"],
    "arrivals": ["--model", "arrivals"],
}


def models(folder: Path) -> Table:
    counts = ["histories", "made by one page", "most pages that share one", "estimated", "no number"]
    yield ["pages", "view", "model", *counts, "mean: median page", "highest", "the paper's", "pages hard to deny"]
    for year in YEARS:
        known = KEPT / f"{year}-seculink/histories.csv"
        for view, published in PAPER_MEANS.items():
            for place, (model, options) in enumerate(MODELS.items()):
                result = analysis(folder / f"{year}-deniability-{place}", "deniability", known, *options)[view]
                yield [year, f"`{view}`", model, *census(result["histories"]), *exposure(result["pages"], published)]


def learned(folder: Path) -> Table:
    yield ["pages", "known visits", "mean when fetched: median page", "highest", "pages hard to deny"]
    for year, plain in zip(YEARS, [crawls.plain(folder), crawls.old(folder, "plain")], strict=True):
        name = f"{year}-seculink"
        options = ["--view", "both", "--model", "arrivals", "--learn-from", plain]
        pages = analysis(folder / f"{year}-learned", "deniability", KEPT / name / "histories.csv", *options)["learned"]
        means = [page["mean"] for page in pages]
        yield [
            year,
            f"{len(good(name)):,}",
            percent(statistics.median(means)),
            percent(max(means)),
            hard_to_deny(pages),
        ]


def census(found: list[Result]) -> list[object]:
    makers = [len(history["made_by"]) for history in found]
    unsolved = sum(history["probability"] is None for history in found)
    estimated = sum(not history["exact"] for history in found) - unsolved
    return [f"{len(found):,}", f"{makers.count(1):,}", max(makers), estimated, unsolved]


def hard_to_deny(pages: list[Result]) -> int:
    return sum(page["worst"] > 0.5 for page in pages)


def exposure(pages: list[Result], published: str) -> list[object]:
    highest = max(pages, key=lambda page: page["mean"])
    mean = ("" if highest["mean_exact"] else "≈ ") + percent(highest["mean"])
    return [percent(statistics.median(page["mean"] for page in pages)), mean, published, hard_to_deny(pages)]
