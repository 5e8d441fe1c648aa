"""The tables of the study: Seculink, live, on real pages of 2024 and of 2011."""

import statistics
from collections import Counter
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import study_crawls
from common import Record, Table, accuracy, analysis, percent, with_interval
from measurements import KEPT, histories, kept_attempts, redrawn

Result = dict[str, Any]
YEARS = ["2024", "2011"]
DEFAULT_ATTACKS = ["knn", "cumul", "kfp", "timing", "history", "compact", "ensemble"]
PAPER_SVM = ["--attack", "cumul", "--svm-c", 2048, "--svm-gamma", 0.5, "--no-curve"]
PAPER_MEANS = {"up": "under 5 %", "down": "under 8 %", "both": ""}
MODELS: dict[str, list[object]] = {
    "uniform": [],
    "uniform, as printed": ["--formula", "paper"],
    "arrivals": ["--model", "arrivals"],
}
RESAMPLES = 10_000


def good(name: str) -> list[Record]:
    """The monitored visits."""
    return [row for row in kept_attempts(name) if row["page"] and row["status"] == "ok"]


def crawls(folder: Path) -> Table:
    study_crawls.complete(folder)
    yield ["crawl", "pages", "their visits", "unmonitored", "failed attempts", "visits lost", "good visits an hour"]
    for name in [f"{year}-{tunnel}" for year in YEARS for tunnel in ["plain", "seculink"]]:
        rows = kept_attempts(name)
        made = {(row["name"], row["visit"]) for row in rows if row["status"] == "ok"}
        # A page that keeps failing is given up, and its later visits have no row.
        monitored = [row for row in rows if row["page"]]
        planned = set(product({row["name"] for row in monitored}, {row["visit"] for row in monitored}))
        lost = (planned | {(row["name"], row["visit"]) for row in rows}) - made
        failures = Counter(row["status"] for row in rows if row["status"] != "ok")
        causes = ", ".join(f"{count} `{status}`" for status, count in failures.most_common()) or "none"
        # A longer gap lies between two runs.
        gaps = np.diff(sorted(int(row["started"]) for row in rows))
        hourly = len(made) * 3600 / gaps[gaps < 300].sum()
        visits = good(name)
        counts = [len({row["name"] for row in visits}), f"{len(visits):,}", len(made) - len(visits)]
        yield [f"`{name}`", *counts, causes, len(lost), f"{hourly:,.0f}"]


def page_means(name: str, column: str) -> dict[str, float]:
    values: dict[str, list[int]] = {}
    for row in good(name):
        if row[column]:
            values.setdefault(row["name"], []).append(int(row[column]))
    return {page: statistics.mean(each) for page, each in values.items()}


def paired(plain: str, defended: str, column: str) -> NDArray[np.float64]:
    """A row for each page of both crawls: its mean without the defence, and with it."""
    before = page_means(plain, column)
    after = page_means(defended, column)
    return np.array([[before[page], after[page]] for page in sorted(before.keys() & after.keys())])


def extra(pages: NDArray[np.float64]) -> str:
    """With a 95 % interval from resampling the pages."""
    draws = np.random.default_rng(0).choice(pages, (RESAMPLES, len(pages))).sum(axis=1)
    low, high = np.quantile(draws[:, 1] / draws[:, 0] - 1, [0.025, 0.975])
    before, after = pages.sum(axis=0)
    return f"{percent(after / before - 1, 0)} ({low * 100:.0f}–{high * 100:.0f})"


def costs(_: Path) -> Table:
    columns = []
    for year in YEARS:
        name = f"{year}-seculink"
        data = paired(f"{year}-plain", name, "bytes")
        loads = paired(f"{year}-plain", name, "load_ms")
        weight = statistics.median(page_means(name, "page_bytes").values())
        starts = histories(name)
        traces = [len(starts[row["name"], row["visit"]][1]) for row in good(name)]
        columns.append(
            {
                "The median page's own weight": f"{weight / 1e6:.1f} MB",
                "A mean visit on the link: plain, Seculink": "{:.1f}, {:.1f} MB".format(*data.mean(axis=0) / 1e6),
                "**Extra data**": extra(data),
                "A mean load: plain, Seculink": "{:.1f}, {:.1f} s".format(*loads.mean(axis=0) / 1e3),
                "**Extra time**": extra(loads),
                "Traces down in a visit: median, most": f"{statistics.median(traces):.0f}, {max(traces)}",
            }
        )
    yield ["", *(f"pages of {year}" for year in YEARS)]
    for figure in columns[0]:
        yield [figure, *(column[figure] for column in columns)]


def attacked(folder: Path, dataset: Path, label: str, *options: object) -> Result:
    return analysis(folder / f"{dataset.name}-{label}", "attack", dataset, "--no-bound", *options)


def accuracies(result: Result) -> dict[str, str]:
    """By attack. One that its budget cut short is marked."""
    return {attack["name"]: accuracy(attack) + (" ¹" if attack["ran_on"] else "") for attack in result["attacks"]}


def series(points: list[Result]) -> str:
    return ", ".join(f"{percent(point['accuracy'], 0)} at {point['visits']}" for point in points)


def attack_table(folder: Path, datasets: dict[str, Path]) -> Table:
    results = [attacked(folder, dataset, "default") for dataset in datasets.values()]
    yield ["", *datasets, "the paper's Seculink"]
    for name in DEFAULT_ATTACKS:
        found = [accuracies(result).get(name, "") for result in results]
        if any(found):
            yield [f"`{name}`", *found, "18 %" if name == "knn" else ""]
    as_paper = (attacked(folder, dataset, "paper", *PAPER_SVM) for dataset in datasets.values())
    yield ["`cumul`, with the paper's C and γ", *(accuracies(result)["cumul"] for result in as_paper), "26 %"]
    figures: dict[str, Callable[[Result], object]] = {
        "**Verdict**": lambda verdict: f"`{verdict['finding']}`",
        "Pages that an attack recognises": lambda verdict: len(verdict["exposed_pages"]),
        "Bits that one visit tells": lambda verdict: f"{verdict['bits']:.1f} of {verdict['most_bits']:.1f}",
        "After seeing N visits to a page": lambda verdict: series(verdict["looks"]),
        "After learning from N visits a page": lambda verdict: series(verdict["learning_curve"]),
        "More visits would still help": lambda verdict: "yes" if verdict["still_rising"] else "no",
    }
    for name, figure in figures.items():
        yield [name, *(figure(result["verdict"]) for result in results), ""]


def attacks_2024(folder: Path) -> Table:
    captured = study_crawls.seculink_shard(folder, study_crawls.SHARDS[0])
    same = redrawn(folder, "2024-seculink", like=captured)
    return attack_table(folder, {"Seculink, as captured": captured, "redrawn": same})


def by_weight(folder: Path) -> Table:
    attacks = attacked(folder, redrawn(folder, "2024-seculink"), "default")["attacks"]
    (history,) = (attack for attack in attacks if attack["name"] == "history")
    weights = page_means("2024-seculink", "page_bytes")
    pages = np.array(sorted([weights[page["page"]] / 1e6, page["accuracy"]] for page in history["pages"]))
    quarters = np.array_split(pages, 4)
    yield ["weight", *(f"{quarter[0, 0]:.1f} to {quarter[-1, 0]:.1f} MB" for quarter in quarters)]
    yield ["Visits named", *(percent(quarter[:, 1].mean(), 0) for quarter in quarters)]


def open_world(folder: Path) -> Table:
    result = attacked(folder, redrawn(folder, "2024-seculink"), "open", "--open-world", "--no-curve")
    yield ["attack", "visits given their page (TPR)", "false alarms (FPR)", "named within 5 % false alarms"]
    for attack in result["attacks"]:
        found = attack["reach"]["found"]
        rates = (with_interval(attack[rate], attack[f"{rate}_interval"]) for rate in ["tpr", "fpr"])
        yield [f"`{attack['name']}`", *rates, percent(found["hits"] / found["trials"])]


def timing(folder: Path) -> Table:
    """Too slow for the default attacks on these visits, so it is named, and tested once."""
    captured = study_crawls.seculink_shard(folder, study_crawls.SHARDS[0])
    result = attacked(folder, captured, "timing", "--attack", "timing", "--holdout", 0.1, "--no-curve")
    yield ["attack", "Seculink, as captured"]
    yield ["`timing`", accuracy(result["attacks"][0])]


def attacks_2011(folder: Path) -> Table:
    return attack_table(folder, {tunnel: study_crawls.old(folder, tunnel.lower()) for tunnel in ["plain", "Seculink"]})


def deniability(folder: Path) -> Table:
    counts = ["histories", "made by one page", "most pages that share one", "estimated", "no number"]
    yield ["pages", "view", "model", *counts, "mean: median page", "highest", "the paper's", "pages hard to deny"]
    for year in YEARS:
        known = KEPT / f"{year}-seculink/histories.csv"
        for view, published in PAPER_MEANS.items():
            for place, (model, options) in enumerate(MODELS.items()):
                result = analysis(folder / f"{year}-deniability-{place}", "deniability", known, *options)[view]
                yield [year, f"`{view}`", model, *census(result["histories"]), *exposure(result["pages"], published)]


def census(found: list[Result]) -> list[object]:
    makers = [len(history["made_by"]) for history in found]
    unsolved = sum(history["probability"] is None for history in found)
    estimated = sum(not history["exact"] for history in found) - unsolved
    return [f"{len(found):,}", f"{makers.count(1):,}", max(makers), estimated, unsolved]


def exposure(pages: list[Result], published: str) -> list[object]:
    highest = max(pages, key=lambda page: page["mean"])
    mean = ("" if highest["mean_exact"] else "≈ ") + percent(highest["mean"])
    return [
        percent(statistics.median(page["mean"] for page in pages)),
        mean,
        published,
        sum(page["worst"] > 0.5 for page in pages),
    ]
