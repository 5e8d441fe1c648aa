"""What the tunnel costs under steady traffic: the experiments of the paper's section V."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from common import Table, percent, wfeval

Measurement = dict[str, Any]
UP = 0
DOWN = 1


def dummies(run: Measurement, direction: int = DOWN) -> float:
    totals = run["totals"][direction]
    return float(1 - totals["real"] / totals["sent"])


def delay(run: Measurement, direction: int = DOWN) -> float:
    totals = run["totals"][direction]
    return float(totals["waited"] / totals["real"])


def shares(values: Iterable[float]) -> str:
    return ", ".join(f"{value * 100:.0f}" for value in values) + " %"


def waits(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.0f}" for value in values) + " ms"


def speed(run: Measurement) -> str:
    return f"{run['bytes'] * 8e-6 / run['seconds']:.0f} Mbit/s"


def measured(folder: Path, *options: object) -> Callable[..., dict[float, Measurement]]:
    """Gives the runs of one experiment and series, by the value that it varies. Only simulated series name a rule."""
    runs = wfeval("tunnel", "measure", "--out", folder / "tunnel", *options).result["runs"]

    def experiment(name: str, series: str = "") -> dict[float, Measurement]:
        return {run["x"]: run["measurement"] for run in runs if run["experiment"] == name and run["series"] == series}

    return experiment


def simulated(folder: Path) -> Table:
    experiment = measured(folder, "--only", "idle")
    yield ["simulated: 1,000 to 13,000 packets/s for 300 s", "worst dummies", "worst mean delay"]
    for rule in ["corrected", "lean", "printed"]:
        runs = [run for rate, run in experiment("udp-rate", f"{rule} rule").items() if 1000 <= rate <= 13_000]
        yield [f"`--rule {rule}`", shares([max(map(dummies, runs))]), waits([max(map(delay, runs))])]
    yield ["The paper", "under 20 %", "275 ms"]


def live(folder: Path) -> Table:
    experiment = measured(folder)
    yield ["live", "wfeval", "the paper"]
    runs = experiment("udp-rate").values()
    yield ["1,000, 4,000, 8,000 and 13,000 packets/s for 60 s: dummies", shares(map(dummies, runs)), "under 20 %"]
    yield ["Their mean delay", waits(map(delay, runs)), "at most 275 ms"]
    runs = experiment("udp-gamma").values()
    yield ["2,800 packets/s at γ = 64, 256, 1024 and 4096: dummies", shares(map(dummies, runs)), "fall with γ"]
    yield ["Their mean delay", waits(map(delay, runs)), "rises with γ"]

    (download,) = experiment("download").values()
    yield ["A TCP download of 1,024 MB", speed(download), "on a 100 Mbit/s link"]
    yield ["Its dummies down, and up", shares([dummies(download), dummies(download, UP)]), "under 20 %"]
    yield ["Its mean delay down, and up", waits([delay(download), delay(download, UP)]), "under 100 ms"]
    yield ["Its send lateness down, 99th percentile", f"{download['lateness_p99_us'][DOWN]} µs", ""]
    (lean,) = measured(folder, "--only", "download", "--rule", "lean", "--gamma", 4096)("download").values()
    figures = f"{speed(lean)}, {shares([dummies(lean)])}, {waits([delay(lean)])}"
    yield ["With `--rule lean --gamma 4096`: speed, dummies and delay down", figures, ""]

    shaped = experiment("file-size", "Seculink")
    unshaped = experiment("file-size", "unshaped")
    ratios = ", ".join(f"{shaped[size]['seconds'] / unshaped[size]['seconds']:.1f}" for size in [1, 16, 256, 1024])
    yield ["Files of 1, 16, 256 and 1,024 MB: time over an unshaped link's", ratios, '"modest"']
    flows = experiment("flows")
    yield ["1 and 16 browsing flows: dummies down", shares([dummies(flows[1]), dummies(flows[16])]), "fall towards 0"]
    yield ["Share of a core when idle", percent(max(experiment("idle")[0]["processor_share"]), 2), ""]
    leak = experiment("timing")[0]["timing_leak"]
    yield ["Data told from dummies by send time; guessing gets 50 %", percent(leak["right"] / leak["tested"]), ""]
