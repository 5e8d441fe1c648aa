"""The study's live crawls. Each function makes whatever visits are still missing, and returns the dataset."""

import html
import re
from pathlib import Path
from urllib.parse import unquote

from common import crawl, is_newer, real_data, wfeval

# The Seculink crawl of 2024 has 50 rounds in five shards, of which the study has these.
SHARDS = [1]
PLAIN_VISITS = 20
OLD_VISITS = 10
# Heavy pages need longer than the default through a shaped tunnel.
PATIENCE = ["--timeout", 400]


def recorded_web() -> list[object]:
    return ["--web", real_data() / "har-2024", "--sites", real_data() / "har-2024-ranks.csv", *PATIENCE]


def plain(folder: Path) -> Path:
    pages = ["--pages", 100, "--unmonitored", 200, "--visits", PLAIN_VISITS]
    return crawl(folder / "2024-plain", *recorded_web(), *pages, "--tunnel", "plain")


def seculink(folder: Path) -> Path:
    options = [*recorded_web(), "--pages", 100, "--unmonitored", 200, "--visits", 50]
    parts = [crawl(folder / f"2024-seculink-{shard}", *options, "--shard", f"{shard}/5") for shard in SHARDS]
    whole = folder / "2024-seculink"
    if not is_newer(whole / "visits.csv", parts):
        wfeval("dataset", "merge", *parts, "--out", whole, "--overwrite")
    return whole


def old(folder: Path, tunnel: str) -> Path:
    web = ["--web", old_web(folder), *PATIENCE]
    return crawl(folder / f"2011-{tunnel}", *web, "--visits", OLD_VISITS, "--tunnel", tunnel)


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
