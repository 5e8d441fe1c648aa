"""The shipped recipes, beside the lab's own tunnels. `scripts/tunnel-programs` gets their programs."""

import json
from pathlib import Path

from bounded import mean_costs, popular
from common import Table, accuracy, analysis, attempts

TUNNELS = ["wireguard", "daita", "openvpn", "shadowsocks", "tor"]


def recipes(folder: Path) -> Table:
    yield ["`--tunnel`", "visits", "data for a visit", "time to load", "failed attempts", "visits an hour", "`kfp`"]
    for tunnel in TUNNELS:
        dataset = popular(folder / f"recipe-{tunnel}", tunnel, visits=10, pages=20)
        summary = json.loads(dataset.with_suffix(".json").read_text())
        failed = sum(row["status"] != "ok" for row in attempts(dataset))
        rate = f"{summary['good'] * 3600 / summary['seconds']:,.0f}"
        results = analysis(folder / f"recipe-{tunnel}-results", "attack", dataset, "--attack", "kfp", "--no-curve")
        yield [f"`{tunnel}`", *mean_costs(dataset), failed, rate, accuracy(results["verdict"])]
