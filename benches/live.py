"""Each defence live, beside its replay of the plain crawl. It takes about 90 minutes, and resumes.

Usage: python benches/live.py FOLDER
"""

import csv
import json
import sys
from pathlib import Path
from typing import Any

from common import real_data, wfeval

MACHINE = Path(__file__).parent.parent / "examples/constant-rate.machine"
DEFENCES = ["front", "tamaraw", "regulator", f"maybenot:server={MACHINE}", "seculink"]
PAGES = 30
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


def crawl(folder: Path, tunnel: str) -> Path:
    out = folder / tunnel.split(":")[0]
    web = ["--web", real_data() / "har-2024", "--sites", folder / "sites"]
    wfeval("crawl", "--out", out, *web, "--visits", 12, "--timeout", 400, "--tunnel", tunnel)
    return out


def figures(row: dict[str, Any]) -> str:
    cost = row["overhead"]
    low, high = row["verdict"]["interval"]
    accuracy = f"{row['verdict']['accuracy']:.1%} ({low:.1%} to {high:.1%})"
    return f"{cost['bytes'] / 1e6:.2f} MB | {cost['load_seconds']:.1f} s | {accuracy}"


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    (folder / "sites").write_text("\n".join(light_pages()) + "\n")
    crawls = [crawl(folder, tunnel) for tunnel in ["plain", *DEFENCES]]
    replays = ["--defence", ",".join(DEFENCES), "--copies", 0]
    rows = wfeval("compare", *crawls, *replays, "--no-curve", "--effort", 0.3, "--out", folder / "results").result
    print("| traffic | a visit | its load | default attack |\n|---|---|---|---|")
    for row in rows["defences"]:
        print(f"| {row['name']} | {figures(row)} |")
