"""The shipped recipes, on recorded pages. `scripts/tunnel-programs` gets their programs."""

from pathlib import Path

from bounded import mean_costs, popular
from common import Table, attempts

TUNNELS = ["wireguard", "daita", "openvpn", "shadowsocks", "tor"]


def recipes(folder: Path) -> Table:
    yield ["`--tunnel`", "visits", "data for a visit", "time to load", "failed attempts"]
    for tunnel in TUNNELS:
        dataset = popular(folder / f"recipe-{tunnel}", tunnel, visits=2, pages=20)
        yield [f"`{tunnel}`", *mean_costs(dataset), sum(row["status"] != "ok" for row in attempts(dataset))]
