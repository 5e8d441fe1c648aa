"""The Python package beside the command line: the same jobs on the Wang set, each in a new process.

The package must be installed. Each time is the least of three, from start-up and files to the JSON.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

from common import Run, Table, beside, wang, wfeval

ROUNDS = 3
PROGRAM = "import json, sys, wfeval; print(json.dumps({}.to_dict()))"
# A command, its options, the same in Python, and the field of the result that must be equal.
JOBS = [
    (
        "attack",
        "--attack knn,kfp --holdout 0.1 --no-curve --no-bound",
        "attack(sys.argv[1], ['knn', 'kfp'], holdout=0.1, no_curve=True, no_bound=True, quiet=True)",
        "attacks",
    ),
    (
        "attack",
        "--attack compact --holdout 0.1 --epochs 2 --open-world --no-curve",
        "attack(sys.argv[1], 'compact', holdout=0.1, epochs=2, open_world=True, no_curve=True, quiet=True)",
        "attacks",
    ),
    ("defend", "--defence tamaraw", "defend(sys.argv[1], 'tamaraw', quiet=True)", "overhead"),
]


def in_python(call: str) -> Run:
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM.format(f"wfeval.{call}"), wang()])
    return Run(time.perf_counter() - began, 0, json.loads(printed))


def speed(_: Path) -> Table:
    yield ["job", "Python", "command line", "ratio"]
    for command, options, call, field in JOBS:
        pairs = [(wfeval(command, wang(), *options.split()), in_python(call)) for _ in range(ROUNDS)]
        if any(binary.result[field] != package.result[field] for binary, package in pairs):
            raise SystemExit(f"{command} {options}: the results differ")
        binary, package = (min(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
        yield [f"`{command} {options}`", *beside(package, binary)]
