"""The study's live crawls. Each function makes whatever visits are still missing, and keeps their measurements."""

import html
import re
from pathlib import Path
from urllib.parse import unquote

from common import PATIENCE, crawl, is_newer, real_data, recorded_web, wfeval
from study import Shard
from study.measurements import keep, kept_attempts

# The Seculink crawl of 2024 is planned as 50 rounds, in shards that different machines can make.
ROUNDS = 50
SHARDS = [Shard(1, 5), Shard(2, 5), Shard(3, 10), Shard(8, 10), Shard(4, 5), Shard(5, 5)]
PLAIN_VISITS = 20
OLD_VISITS = 10
TUNED_PAGES = 30
TUNED_VISITS = 20


def kept_crawl(out: Path, name: str, *options: object) -> Path:
    keep(name, crawl(out, *options))
    return out


def web_of_2024() -> list[object]:
    return [*recorded_web(), *PATIENCE, "--pages", 100, "--unmonitored", 200]


def plain(folder: Path) -> Path:
    options = [*web_of_2024(), "--visits", PLAIN_VISITS, "--tunnel", "padded"]
    return kept_crawl(folder / "2024-plain", "2024-plain", *options)


def seculink_shard(folder: Path, shard: Shard) -> Path:
    options = [*web_of_2024(), "--visits", ROUNDS]
    out = folder / f"2024-seculink-{shard.first}"
    return kept_crawl(out, "2024-seculink", *options, "--shard", f"{shard.first}/{shard.step}")


def merged(out: Path, shards: list[Shard], *filters: object) -> Path:
    parts = [seculink_shard(out.parent, shard) for shard in shards]
    if not is_newer(out / "visits.csv", parts):
        wfeval("dataset", "merge", *parts, *filters, "--out", out, "--overwrite")
    return out


def seculink(folder: Path) -> Path:
    return merged(folder / "2024-seculink", SHARDS)


def tuned(folder: Path, tunnel: str) -> Path:
    options = [*recorded_web(), *PATIENCE, "--pages", TUNED_PAGES, "--visits", TUNED_VISITS, "--tunnel", tunnel]
    return kept_crawl(folder / "2024-tuned", "2024-tuned", *options)


def old(folder: Path, tunnel: str) -> Path:
    written = "padded" if tunnel == "plain" else tunnel
    options = ["--web", old_web(folder), *PATIENCE, "--visits", OLD_VISITS, "--tunnel", written]
    return kept_crawl(folder / f"2011-{tunnel}", f"2011-{tunnel}", *options)


def is_kept(shard: Shard) -> bool:
    rounds = {int(row["visit"]) for row in kept_attempts("2024-seculink") if row["page"]}
    return all(visit in rounds for visit in range(ROUNDS) if shard.holds(visit))


def complete(folder: Path) -> None:
    """Makes the crawls of which the repository has no measurements, but for the one whose setting `tune` chooses."""
    for shard in SHARDS:
        if not is_kept(shard):
            seculink_shard(folder, shard)
    if not kept_attempts("2024-plain"):
        plain(folder)
    for tunnel in ["plain", "seculink"]:
        if not kept_attempts(f"2011-{tunnel}"):
            old(folder, tunnel)


def old_web(folder: Path) -> Path:
    """tp5n as a folder of sites: links to each site's files, and its entry page again as index.html."""
    source = (real_data() / "tp5n").resolve()
    web = folder / "2011-web"
    for address in (source / "tp5n.manifest").read_text().split():
        name, entry = address.split("/tp5n/")[1].split("/", 1)
        index = web / name / "index.html"
        if index.exists():
            continue
        index.parent.mkdir(parents=True, exist_ok=True)
        for file in (source / name).iterdir():
            (index.parent / file.name).unlink(missing_ok=True)
            (index.parent / file.name).symlink_to(file)
        page = (source / name / unquote(entry)).read_bytes()
        head = re.search(rb"(?i)<head\b[^>]*>", page)
        place = head.end() if head else 0
        index.write_bytes(page[:place] + f'<base href="/{html.escape(entry)}">'.encode() + page[place:])
    return web
