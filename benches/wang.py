"""Attacks and replayed defences on the Wang set, beside published figures. None of this depends on the machine."""

from pathlib import Path
from typing import Any

from common import Table, accuracy, analysis, percent, wang

# For the closed world, and the open.
PUBLISHED = {
    "knn": ["91 %", "85 %, 0.6 %"],
    "cumul": ["91.4 %", ""],
    "kfp": ["93 to 95 % ¹", "85 to 87 %, 0.3 % ¹"],
    "timing": ["58 % ¹", ""],
}
# Each network's shortened input, and its published accuracy.
NETWORKS: dict[str, tuple[list[object], str]] = {
    "rf": (["--input-seconds", 25], "98.8 % ¹"),
    "wfcat": (["--input-seconds", 25], ""),
    "df": (["--input-packets", 2000], "98.4 % ¹"),
    "tiktok": (["--input-packets", 2000], "98.5 % ¹"),
}
# Shen et al.'s extra data and time, and the accuracy of their `rf`. BuFLO's and Supersequence's are Wang et al.'s.
DEFENCES = {
    "wtf-pad": ["63 %, 0 %", "96.6 %"],
    "front": ["103 %, 0 %", "93.3 %"],
    "regulator": ["77 %, 5 %", "67.4 %"],
    "seculink": ["", ""],
    "tamaraw": ["105 %, 43 %", ""],
    "buflo": ["190 %", ""],
    "supersequence": ["59 %", ""],
}
CLASSICAL = ["--attack", "knn,cumul,kfp", "--svm-c", 2048, "--svm-gamma", 0.5, "--trees", 200, "--knn-rounds", 800]
# What the same attacks got from the output of each author's simulator.
SIMULATORS = {
    "wtf-pad": ["[Its authors' simulator](https://github.com/wtfpad/wtfpad)", "49 %", "59.5 %", "69.8 %", "73.5 %"],
    "regulator:causal=false": [
        "[Its authors' simulator](https://github.com/jkhollandjr/RegulaTor)",
        *["143 %", "13.5 %", "9.8 %", "39.7 %"],
    ],
}


def attack(folder: Path, name: str, *options: object) -> dict[str, Any]:
    out = folder / "-".join(["wang", name, "open" if "--open-world" in options else "closed"])
    return dict(analysis(out, "attack", wang(), "--attack", name, "--no-curve", "--no-bound", *options)["attacks"][0])


def attacks(folder: Path) -> Table:
    yield ["attack", "closed world", "published", "open world: TPR, FPR", "published"]
    for name, (closed, opened) in PUBLISHED.items():
        rates = ""
        if opened:
            result = attack(folder, name, "--open-world")
            rates = f"{percent(result['tpr'])}, {percent(result['fpr'])}"
        yield [f"`{name}`", percent(attack(folder, name)["accuracy"]), closed, rates, opened]
    for name, (length, closed) in NETWORKS.items():
        result = attack(folder, name, "--holdout", 0.1, "--epochs", 20, "--batch", 32, *length)
        yield [f"`{name}`", percent(result["accuracy"]), closed, "", ""]


def defences(folder: Path) -> Table:
    options = ["--max-unmonitored", 0, "--defence", ",".join(DEFENCES), "--copies", 0, "--no-curve"]
    rows = analysis(folder / "wang-defences", "compare", wang(), *options)["defences"]
    costs = ["extra data", "extra time", "published data, time"]
    yield ["defence", *costs, "best classical attack", "best attack", "published `rf`", "after 10 looks"]
    for row, (name, published) in zip(rows, {"none": ["", "98.8 %"], **DEFENCES}.items(), strict=True):
        overhead = row["overhead"]
        shares = [overhead["bandwidth"], overhead["latency"]]
        costs = ["unknown" if share is None else percent(share, 0) for share in shares]
        classical = max(each["accuracy"] for each in row["attacks"] if each["name"] in PUBLISHED)
        attacked = [percent(classical), accuracy(row["verdict"]), published[1]]
        yield [name, *costs, published[0], *attacked, percent(row["verdict"]["looks"][-1]["accuracy"])]


def simulators(folder: Path) -> Table:
    yield ["", "extra data", "`knn`", "`cumul`", "`kfp`"]
    part = ["--max-pages", 20, "--max-visits", 30, "--max-unmonitored", 0, "--folds", 5]
    for defence, theirs in SIMULATORS.items():
        names = [defence, f"{defence}:authors=true"]
        options = [*part, *CLASSICAL, "--defence", ",".join(names)]
        _, *rows = analysis(folder / "wang-simulators", "compare", wang(), *options)["defences"]
        for name, row in zip(names, rows, strict=True):
            accuracies = (percent(each["accuracy"]) for each in row["attacks"])
            yield [f"`{name}`", percent(row["overhead"]["bandwidth"], 0), *accuracies]
        yield theirs
