"""The attacks on the study's crawls, beside the paper's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from common import Table, accuracy, analysis, duration, percent, with_interval
from study import Result, Shard, crawls
from study.measurements import good, page_means, redrawn

DEFAULT_ATTACKS = ["knn", "cumul", "kfp", "timing", "history", "residual", "compact", "ensemble"]
PAPER_SVM = ["--attack", "cumul", "--svm-c", 2048, "--svm-gamma", 0.5, "--no-curve"]


def attacked(folder: Path, dataset: Path, label: str, *options: object) -> Result:
    return analysis(folder / f"{dataset.name}-{label}", "attack", dataset, "--no-bound", *options)


def footnote(attack: Result) -> str:
    """Marks one that its budget cut short."""
    return " ¹" if attack["ran_on"] else ""


def accuracies(result: Result) -> dict[str, str]:
    return {attack["name"]: accuracy(attack) + footnote(attack) for attack in result["attacks"]}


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


def seculink(folder: Path) -> Table:
    return attack_table(folder, {"Seculink": crawls.seculink(folder)})


def tested_once(folder: Path, dataset: Path, name: str) -> str:
    """For an attack that is too slow for ten folds."""
    (attack,) = attacked(folder, dataset, name, "--attack", name, "--holdout", 0.1, "--no-curve")["attacks"]
    return accuracy(attack)


def timing(folder: Path) -> Table:
    yield ["attack", "Seculink, shard 1/5 as captured"]
    yield ["`timing`", tested_once(folder, crawls.seculink_shard(folder, crawls.SHARDS[0]), "timing")]


def wfcat(folder: Path) -> Table:
    yield ["attack", "Seculink, redrawn"]
    yield ["`wfcat`", tested_once(folder, redrawn(folder, "2024-seculink"), "wfcat")]


def redrawing(folder: Path) -> Table:
    attacks = attacked(folder, redrawn(folder, "2024-seculink"), "default", "--no-curve")["attacks"]
    yield ["", *(f"`{attack['name']}`" for attack in attacks)]
    yield ["Seculink, redrawn", *(percent(attack["accuracy"]) + footnote(attack) for attack in attacks)]


def by_run(folder: Path) -> Table:
    """Each fifth of the crawl by itself."""
    yield ["`--shard`", "a mean load", "`history`"]
    for shard in (Shard(first, 5) for first in range(1, 6)):
        visits = [row for row in good("2024-seculink") if shard.holds(int(row["visit"]))]
        load = np.mean([int(row["load_ms"]) for row in visits if row["load_ms"]]) / 1e3
        dataset = redrawn(folder, "2024-seculink", shard)
        (attack,) = attacked(folder, dataset, "history", "--attack", "history", "--no-curve")["attacks"]
        yield [f"{shard.first}/{shard.step}", duration(load), accuracy(attack)]


def plain(folder: Path) -> Table:
    dataset = crawls.plain(folder)
    opened = {attack["name"]: attack for attack in opened_attacks(folder, dataset)}
    yield ["plain tunnel", "closed world", "open world: TPR", "FPR"]
    for name, closed in accuracies(attacked(folder, dataset, "closed", "--no-curve")).items():
        yield [f"`{name}`", closed, *(rates(opened[name]) if name in opened else ["", ""])]


def by_weight(folder: Path) -> Table:
    attacks = attacked(folder, crawls.seculink(folder), "default")["attacks"]
    (history,) = (attack for attack in attacks if attack["name"] == "history")
    weights = page_means("2024-seculink", "page_bytes")
    pages = np.array(sorted([weights[page["page"]] / 1e6, page["accuracy"]] for page in history["pages"]))
    quarters = np.array_split(pages, 4)
    yield ["weight", *(f"{quarter[0, 0]:.1f} to {quarter[-1, 0]:.1f} MB" for quarter in quarters)]
    yield ["Visits named", *(percent(quarter[:, 1].mean(), 0) for quarter in quarters)]


def opened_attacks(folder: Path, dataset: Path) -> list[Result]:
    return list(attacked(folder, dataset, "open", "--open-world", "--no-curve")["attacks"])


def rates(attack: Result) -> list[str]:
    return [with_interval(attack[rate], attack[f"{rate}_interval"]) + footnote(attack) for rate in ["tpr", "fpr"]]


def open_world(folder: Path) -> Table:
    yield ["attack", "visits given their page (TPR)", "false alarms (FPR)", "named within 5 % false alarms"]
    for attack in opened_attacks(folder, crawls.seculink(folder)):
        found = attack["reach"]["found"]
        yield [f"`{attack['name']}`", *rates(attack), percent(found["hits"] / found["trials"])]


def old(folder: Path) -> Table:
    return attack_table(folder, {tunnel: crawls.old(folder, tunnel.lower()) for tunnel in ["plain", "Seculink"]})
