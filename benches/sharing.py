"""Users who share one Seculink tunnel, on the light pages of `live`: the cost, and whether probabilities come true."""

import json
from pathlib import Path
from typing import Any

from common import Table, analysis, crawl, percent, wfeval
from live import PAGES, light, light_web

USERS = [1, 2, 4, 8, 16, 32, 64, 96]
# Past these the eavesdropper is at chance.
WATCHED_USERS = USERS[:5]


def simulated(folder: Path, users: list[int], *options: object) -> list[dict[str, Any]]:
    plain = light(folder, "plain", "padded")
    run = wfeval("tunnel", "simulate", "--dataset", plain, "--users", ",".join(map(str, users)), *options)
    return list(run.result["crowds"])


def stream(folder: Path, users: int, fetches: int, *options: object) -> tuple[Path, float]:
    """A live stream, and the share of dummies down in the run that finished it."""
    plan = ["--pages", PAGES, "--visits", fetches // PAGES, "--users", users]
    out = crawl(folder / f"stream-{users}", *light_web(folder), *plan, *options)
    _, down = json.loads(out.with_suffix(".json").read_text())["link"]
    return out, 1 - down["real"] / down["sent"]


def quiet_stream(folder: Path) -> tuple[Path, float]:
    return stream(folder, 2, 600, "--fetches-per-minute", 1, "--lanes", 15)


def crowds(folder: Path) -> Table:
    yield ["users", *USERS]
    for name, settings in [("the default", []), ("lean, γ = 4096", ["--rule", "lean", "--gamma", 4096])]:
        rows = simulated(folder, USERS, "--fetches-per-minute", 4, "--seconds", 1800, *settings)
        yield [f"Dummies down, {name}", *(percent(row["dummy_fraction"], 0) for row in rows)]
        yield ["Mean wait down, in ms", *(f"{row['mean_delay_ms']:.0f}" for row in rows)]

    rows = simulated(folder, WATCHED_USERS, "--fetches-per-minute", 4, "--seconds", 3600, "--rule", "lean", "--watch")
    found = [row["detection"] for row in rows]
    rest = [""] * (len(USERS) - len(found))
    for name, figure in [("An eavesdropper's precision", "precision"), ("Its recall", "recall")]:
        yield [name, *(percent(each[figure]["hits"] / max(each[figure]["trials"], 1), 0) for each in found), *rest]
    yield ["Precision by chance", *(percent(each["chance"], 0) for each in found), *rest]


def fidelity(folder: Path) -> Table:
    yield ["dummies down", "live", "simulated"]
    (crowd,) = simulated(folder, [2], "--fetches-per-minute", 1, "--seconds", 18_000)
    _, live = quiet_stream(folder)
    yield ["2 users, 1 fetch a minute each, the default rule", percent(live), percent(crowd["dummy_fraction"])]
    busy = ["--fetches-per-minute", 4, "--rule", "lean"]
    (crowd,) = simulated(folder, [4], *busy, "--seconds", 1800)
    _, live = stream(folder, 4, 300, *busy)
    yield ["4 users, 4 fetches a minute each, the lean rule", percent(live), percent(crowd["dummy_fraction"])]


def calibration(folder: Path) -> Table:
    known = light(folder, "seculink", "seculink")
    checked, _ = quiet_stream(folder)
    options = ["--learn-from", light(folder, "plain", "padded"), "--check", checked]
    yield ["model", "view", "unexplained", "error", "given to fetched pages"]
    for trial in analysis(folder / "calibration", "deniability", known, *options)["calibration"]["models"]:
        if trial["view"] != "up":
            figures = [percent(trial["unexplained"]), f"{trial['error'] * 100:.1f} points"]
            yield [trial["model"], f"`{trial['view']}`", *figures, percent(trial["given_to_fetched"])]
