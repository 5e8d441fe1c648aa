"""The neural attacks beside PyTorch: an epoch's time, and the scores from the same weights.

The PyTorch models are written from the papers' descriptions, and share nothing with wfeval's.
"""

import csv
import json
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from common import BINARY, PROJECT, Table, beside, scratch, wang

PAGES = 100
# For each page two visits are tested, one validates, and these train.
TRAINING = 6
BATCH = {"rf": 200, "df": 128, "tiktok": 32, "wfcat": 64}


class ChannelsLast(nn.Module):
    def forward(self, values: Tensor) -> Tensor:
        return values.transpose(1, 2)


def deep(dense_dropouts: tuple[float, float]) -> nn.Sequential:
    layers: list[nn.Module] = []
    channels, length = 1, 5000
    for filters in (32, 64, 128, 256):
        for _ in range(2):
            layers += [nn.Conv1d(channels, filters, 8, padding="same", bias=False), nn.BatchNorm1d(filters)]
            layers.append(nn.ELU(inplace=True) if filters == 32 else nn.ReLU(inplace=True))
            channels = filters
        pooled = -(-length // 4)
        padding = (pooled - 1) * 4 + 8 - length
        layers.append(nn.MaxPool1d(8, 4, padding=padding // 2, ceil_mode=padding % 2 == 1))
        layers.append(nn.Dropout(0.1))
        length = pooled
    layers += [ChannelsLast(), nn.Flatten()]
    for inputs, dropout in zip((256 * length, 512), dense_dropouts, strict=True):
        layers += [nn.Linear(inputs, 512, bias=False), nn.BatchNorm1d(512), nn.ReLU(inplace=True), nn.Dropout(dropout)]
    return nn.Sequential(*layers, nn.Linear(512, PAGES))


def robust() -> nn.Sequential:
    def plane(inputs: int, outputs: int) -> list[nn.Module]:
        return [nn.Conv2d(inputs, outputs, (3, 6), padding=1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(True)]

    def line(inputs: int, outputs: int) -> list[nn.Module]:
        return [nn.Conv1d(inputs, outputs, 3, padding=1, bias=False), nn.BatchNorm1d(outputs), nn.ReLU(True)]

    layers = [*plane(1, 32), *plane(32, 32), nn.MaxPool2d((1, 3)), nn.Dropout(0.1)]
    layers += [
        *plane(32, 64),
        *plane(64, 64),
        nn.MaxPool2d(2),
        nn.Dropout(0.1),
        nn.Flatten(),
        nn.Unflatten(1, (32, -1)),
    ]
    layers += [*line(32, 128), *line(128, 128), nn.MaxPool1d(3), nn.Dropout(0.3)]
    layers += [*line(128, 256), *line(256, 256), nn.MaxPool1d(3), nn.Dropout(0.3)]
    return nn.Sequential(*layers, *line(256, 512), *line(512, PAGES), nn.AdaptiveAvgPool1d(1), nn.Flatten())


class Gated(nn.Module):
    """WFCAT's stem, after its four branches."""

    def __init__(self) -> None:
        super().__init__()
        self.squeeze = nn.Parameter(torch.randn(32, 2) / 100)
        self.excite = nn.Parameter(torch.randn(2, 128) / 100)

    def forward(self, values: Tensor) -> Tensor:
        branches = torch.unflatten(values, 1, (4, 32))
        weights = torch.sigmoid(nn.functional.gelu(branches.sum(1).mean(2) @ self.squeeze) @ self.excite)
        return (branches * weights.view(-1, 4, 32, 1)).sum(1)


def wfcat() -> nn.Sequential:
    """With each set of parallel branches merged into one convolution, as in wfeval's files."""
    layers: list[nn.Module] = [nn.Conv1d(18, 128, 7, padding=3), Gated()]
    channels = 32
    widths = [1, 6, 6, 6, 7, 7, 7, 7, 7, 7]
    for place, (filters, width) in enumerate(
        zip([32, 32, 64, 64, 128, 128, 256, 256, 512, PAGES], widths, strict=True)
    ):
        padding = 1 if width == 6 else width // 2
        layers += [nn.Conv1d(channels, filters, width, padding=padding, bias=False), nn.BatchNorm1d(filters), nn.GELU()]
        layers += [nn.AvgPool1d(3), nn.Dropout(0.1)] if place in (1, 3, 5, 7) else []
        channels = filters
    return nn.Sequential(*layers, nn.AdaptiveAvgPool1d(1), nn.Flatten())


def network(name: str) -> nn.Sequential:
    if name == "wfcat":
        return wfcat()
    return robust() if name == "rf" else deep((0.7, 0.5) if name == "df" else (0.5, 0.7))


def read(name: str, file: Path) -> Tensor:
    times, sizes = np.loadtxt(file, ndmin=2).T
    order = np.argsort(times, kind="stable")
    times, signs = times[order] - times.min(), np.sign(sizes[order])
    if name == "wfcat":
        gaps = np.digitize(np.diff(times, prepend=0), np.logspace(-6, -1, 9)[1:])
        counts = np.zeros((18, 1800), np.float32)
        np.add.at(counts, (2 * gaps + (signs < 0), np.minimum(times * 1799 / 80, 1799).astype(int)), 1)
        return torch.from_numpy(counts)
    if name == "rf":
        matrix = np.zeros((1, 2, 1800), np.float32)
        np.add.at(matrix[0], ((signs < 0).astype(int), np.minimum(times * 1799 / 80, 1799).astype(int)), 1)
        return torch.from_numpy(matrix)
    row = (signs if name == "df" else signs * times)[:5000]
    return torch.from_numpy(np.pad(row, (0, 5000 - len(row))).astype(np.float32))[None]


def load_weights(model: nn.Sequential, file: Path) -> None:
    stored, index = load_file(file), -1
    for layer in model:
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
            index += 1
            layer.weight.data = stored[f"layer{index}.kernel"].permute(3, 2, 0, 1).reshape(layer.weight.shape)
            if layer.bias is not None:
                layer.bias.data = stored[f"layer{index}.shift"]
        elif isinstance(layer, Gated):
            layer.squeeze.data = stored[f"layer{index}.gate"][:64].view(32, 2)
            layer.excite.data = stored[f"layer{index}.gate"][64:].view(2, 128)
        elif isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
            layer.weight.data, layer.bias.data = stored[f"layer{index}.scale"], stored[f"layer{index}.shift"]
            layer.running_mean, layer.running_var = stored[f"layer{index}.mean"], stored[f"layer{index}.variance"]


def our_epoch(name: str, visits: Path, out: Path) -> float:
    """The second epoch's seconds, with its validation and checkpoint."""
    options = f"--attack {name} --holdout 0.2 --epochs 2 --input-seconds 80 --no-bound --no-curve".split()
    options += [] if name in ("rf", "wfcat") else ["--input-packets", "5000"]
    said = subprocess.run(
        [BINARY, "attack", visits, "--out", out, *options], check=True, capture_output=True, text=True
    )
    return float(re.findall(r"epoch 2/2, .* in ([\d.]+) s", said.stderr)[0])


def their_epoch(name: str, visits: Path) -> float:
    """The same work in PyTorch, after a step to warm it up, and with no checkpoint."""
    inputs = torch.stack([read(name, visits / f"{page}-{n}") for n in range(TRAINING + 1) for page in range(PAGES)])
    labels, model, count = torch.arange(len(inputs)) % PAGES, network(name), TRAINING * PAGES
    weights = model.parameters()
    optimiser = (
        torch.optim.Adam(weights, 5e-4, weight_decay=1e-3) if name in ("rf", "wfcat") else torch.optim.Adamax(weights)
    )

    def step(batch: Tensor) -> None:
        optimiser.zero_grad()
        torch.autograd.backward(nn.functional.cross_entropy(model(inputs[batch]), labels[batch]))
        optimiser.step()

    batches = torch.randperm(count).tensor_split(-(-count // BATCH[name]))
    step(batches[0])
    began = time.perf_counter()
    for batch in batches:
        step(batch)
    with torch.no_grad():
        model.eval()(inputs[count:])
    return time.perf_counter() - began


def differences(name: str, visits: Path, out: Path) -> tuple[float, float]:
    """The largest differences from PyTorch: in any score, and in the confidence that wfeval gave from the files."""
    file, model = out / f"models/{name}-1.safetensors", network(name).eval()
    load_weights(model, file)
    rows = list(csv.DictReader((out / "predictions.csv").read_text().splitlines()))
    inputs = torch.stack([read(name, visits / f"{row['page']}-{row['visit']}") for row in rows])
    with torch.no_grad():
        theirs = model(inputs)
    lines = "".join(" ".join(map(str, each.transpose(-1, -2).flatten().tolist())) + "\n" for each in inputs)
    example = Path(BINARY).parent / "examples/scores"
    printed = subprocess.run([example, file], input=lines, check=True, capture_output=True, text=True).stdout
    ours = torch.tensor([json.loads(line) for line in printed.splitlines()])
    confidences = torch.tensor([float(row["confidence"]) for row in rows])
    return float((ours - theirs).abs().max()), float((confidences - theirs.softmax(1).amax(1)).abs().max())


def speed(_: Path) -> Table:
    visits = scratch()
    out = scratch()
    for file in (f"{page}-{n}" for page in range(PAGES) for n in range(TRAINING + 3)):
        (visits / file).symlink_to(wang().resolve() / file)
    yield ["one epoch", "wfeval", "PyTorch", "ratio", "largest difference in a score"]
    for name in BATCH:
        times = beside(our_epoch(name, visits, out), their_epoch(name, visits))
        yield [f"`{name}`", *times, f"{max(differences(name, visits, out)):.0e}"]


def framework(_: Path) -> Table:
    """One step of `df` on 32 inputs, in wfeval's own layers and in burn's: the median of three runs."""
    example = "cargo run --release --locked -p wfeval-networks --features burn --example step".split()
    runs = [re.findall(r"([\d.]+) s", subprocess.check_output(example, cwd=PROJECT, text=True)) for _ in range(3)]
    ours, theirs = np.median(np.array(runs, float), axis=0)
    yield ["one step", "wfeval", "burn", "ratio"]
    yield ["`df`, 32 inputs", *beside(ours, theirs)]
