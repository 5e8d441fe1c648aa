"""The crawler: `rate`, `pauses`, `rebuilt` or `egress`. All traffic stays in namespaces that are made here."""

import json
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import BINARY, attempts, real_data, wfeval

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


def rate(folder: Path) -> None:
    """Good Seculink visits an hour, with the lanes chosen by wfeval and with eight."""
    for name, options in [("chosen", []), ("eight", ["--lanes", 8])]:
        run = wfeval("crawl", "--out", folder / name, "--pages", 50, "--visits", 2, *options)
        load = statistics.median(int(row["load_ms"]) for row in attempts(folder / name) if row["status"] == "ok")
        hourly = run.result["good"] * 3600 / run.seconds
        print(f"{run.result['lanes']} lanes: {hourly:.0f} an hour, {run.result['retried']} retried, load {load} ms")


def pauses(folder: Path) -> None:
    """A Seculink crawl that is stopped for 5 ms in every 150."""
    command = [BINARY, "crawl", "--out", str(folder / "paused"), "--pages", "50", "--visits", "2"]
    with subprocess.Popen(command) as crawl:
        while crawl.poll() is None:
            crawl.send_signal(signal.SIGSTOP)
            time.sleep(0.005)
            crawl.send_signal(signal.SIGCONT)
            time.sleep(0.145)


def rebuilt(folder: Path) -> None:
    """The first 100 recorded pages of 2024, each beside its recording."""
    recordings = real_data() / "har-2024"
    sites = real_data() / "har-2024-ranks.csv"
    options = ["--web", str(recordings), "--sites", str(sites), "--visits", "1", "--tunnel", "plain"]
    subprocess.run([BINARY, "crawl", "--out", str(folder / "rebuilt"), *options], check=False)
    requests = []
    sizes = []
    for row in attempts(folder / "rebuilt"):
        if row["status"] == "ok":
            entries = json.loads((recordings / f"{row['name']}.har").read_text())["log"]["entries"]
            requests.append(int(row["requests"]) / len(entries))
            sizes.append(int(row["page_bytes"]) / sum(max(entry["response"]["bodySize"], 0) for entry in entries))
    for name, shares in [("requests", requests), ("bytes", sizes)]:
        close = sum(abs(share - 1) <= 0.1 for share in shares)
        print(f"{name}: median {statistics.median(shares):.3f} of the recording; {close} pages within 10 %")


def egress(folder: Path) -> None:
    """One large object through each way out, over a link with a round trip of 50 ms."""
    (folder / "site").mkdir()
    (folder / "site/index.html").write_text("<title>Big</title><script src=big.js></script>")
    (folder / "site/big.js").write_text(" " * BIG_BYTES)
    (folder / "sites").write_text("http://203.0.113.1/\n")
    alone = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--kill-child", "--mount-proc"]
    crawl = [BINARY, "crawl", "--web", "internet", "--sites", "sites", "--visits", "3", "--pause", "0", "--quiet"]
    for link in ["plain", "seculink", "plain --link-loss 0.01"]:
        for program in ["passt", "slirp4netns"]:
            out = folder / f"{program} {link}"
            options = ["--egress", program, "--link-delay", "25", "--out", str(out), "--tunnel", *link.split()]
            subprocess.run([*alone, "sh", "-ec", WORLD, "sh", *crawl, *options], cwd=folder, stdout=subprocess.DEVNULL)
            loads = [int(row["load_ms"]) for row in attempts(out) if row["status"] == "ok"]
            print(f"{link}, {program}: loads of {loads} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for benchmark in [rate, pauses, rebuilt, egress]:
            if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                benchmark(Path(scratch))
