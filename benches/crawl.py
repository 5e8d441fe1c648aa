"""The crawler's rate and fidelity. All traffic stays in namespaces that are made here."""

import json
import signal
import statistics
import subprocess
import time
from pathlib import Path

from common import BINARY, Table, attempts, crawl, duration, real_data, recorded_web, scratch

BIG_BYTES = 10_000_000
# A stand-in for the internet, as the only network that the host can see.
WORLD = """
mount -t tmpfs none /run; ip link set lo up; ip netns add world; ip -n world link set lo up
ip link add uplink type veth peer name eth0 netns world
ip address add 192.0.2.1/24 dev uplink; ip link set uplink up
ip -n world address add 192.0.2.2/24 dev eth0; ip -n world link set eth0 up
ip -n world address add 203.0.113.1/32 dev lo; ip route add default via 192.0.2.2
ip netns exec world python3 -m http.server --directory site 80 >/dev/null 2>&1 &
sleep 2; "$@"
"""


def median_load(dataset: Path) -> str:
    return duration(statistics.median(int(row["load_ms"]) for row in attempts(dataset) if row["status"] == "ok") / 1e3)


def rate(_: Path) -> Table:
    yield ["100 Seculink visits to built-in pages", "good visits an hour", "made again"]
    for name, options, is_paused in [
        ("Lanes chosen by wfeval", [], False),
        ("`--lanes 8`", ["--lanes", "8"], False),
        ("Lanes chosen, and the crawler stopped for 5 ms in every 150", [], True),
    ]:
        out = scratch()
        command = [BINARY, "crawl", "--out", str(out), "--pages", "50", "--visits", "2", "--quiet", *options]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as crawler:
            while is_paused and crawler.poll() is None:
                crawler.send_signal(signal.SIGSTOP)
                time.sleep(0.005)
                crawler.send_signal(signal.SIGCONT)
                time.sleep(0.145)
        hours = (time.perf_counter() - began) / 3600
        statuses = [row["status"] for row in attempts(out)]
        good = statuses.count("ok")
        yield [name, f"{good / hours:,.0f}", len(statuses) - good]


def fidelity(folder: Path) -> Table:
    """The first 100 recorded pages of 2024, each beside its recording."""
    recordings = real_data() / "har-2024"
    requests = []
    sizes = []
    for row in attempts(crawl(folder / "fidelity", *recorded_web(), "--visits", 1, "--tunnel", "padded")):
        if row["status"] == "ok":
            entries = json.loads((recordings / f"{row['name']}.har").read_text())["log"]["entries"]
            requests.append(int(row["requests"]) / len(entries))
            sizes.append(int(row["page_bytes"]) / sum(max(entry["response"]["bodySize"], 0) for entry in entries))
    yield ["100 rebuilt pages of 2024", "median, over the recording's", "pages within 10 % of it"]
    for name, shares in [("Requests", requests), ("Bytes", sizes)]:
        yield [name, f"{statistics.median(shares):.2f}", sum(abs(share - 1) <= 0.1 for share in shares)]


def egress(_: Path) -> Table:
    """One large object through each way out, three times."""
    folder = scratch()
    (folder / "site").mkdir()
    (folder / "site/index.html").write_text("<title>Big</title><script src=big.js></script>")
    (folder / "site/big.js").write_text(" " * BIG_BYTES)
    (folder / "sites").write_text("http://203.0.113.1/\n")
    alone = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--kill-child", "--mount-proc"]
    command = [BINARY, "crawl", "--web", "internet", "--sites", "sites", "--visits", "3", "--pause", "0", "--quiet"]

    def load(link: str, program: str) -> str:
        out = scratch()
        options = ["--egress", program, "--link-delay", "25", "--out", str(out), "--tunnel", *link.split()]
        subprocess.run([*alone, "sh", "-ec", WORLD, "sh", *command, *options], cwd=folder, stdout=subprocess.DEVNULL)
        return median_load(out)

    links = {"Padded tunnel": "padded", "Seculink": "seculink", "Padded tunnel, 1 % loss": "padded --link-loss 0.01"}
    yield ["loading 10 MB, with a round trip of 50 ms", "passt", "slirp4netns"]
    for name, link in links.items():
        yield [name, load(link, "passt"), load(link, "slirp4netns")]
