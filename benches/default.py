"""The default attack's speed: its network beside PyTorch, and the whole of it beside k-FP alone.

The PyTorch network is written from docs/networks.md, and shares nothing with wfeval's.
"""

import time
from pathlib import Path

import torch
from torch import Tensor, nn

from common import Table, beside, scratch, wang, wfeval

# One split of the Wang set.
PAGES = 100
TRAINING = 8100
TESTED = 900
EPOCHS = 12
BATCH = 32


class MeanAndPeak(nn.Module):
    def forward(self, values: Tensor) -> Tensor:
        return torch.cat([values.mean(2), values.amax(2)], 1)


def compact() -> nn.Sequential:
    layers: list[nn.Module] = []
    channels = 18
    for filters, width, pool in [(32, 5, 3), (64, 3, 2), (96, 3, 2), (128, 3, 2), (128, 3, 1), (256, 1, 1)]:
        layers += [nn.Conv1d(channels, filters, width, padding="same", bias=False), nn.BatchNorm1d(filters)]
        layers += [nn.ReLU(inplace=True), nn.MaxPool1d(pool) if pool > 1 else nn.Identity()]
        channels = filters
    head = [nn.Linear(512, 192, bias=False), nn.BatchNorm1d(192), nn.Dropout(0.2), nn.Linear(192, PAGES)]
    return nn.Sequential(*layers, MeanAndPeak(), *head)


def muon(kernel: Tensor, momentum: Tensor, rate: float, precision: torch.dtype) -> None:
    assert kernel.grad is not None
    momentum.mul_(0.9).add_(kernel.grad)
    matrix = kernel.grad.add(momentum, alpha=0.9).flatten(1)
    matrix = (matrix / matrix.norm()).to(precision)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    kernel.mul_(1 - 0.15 * rate).sub_(matrix.view_as(kernel), alpha=rate)


def their_split(precision: torch.dtype) -> float:
    """Training and testing, on inputs that are ready in memory: it reads, draws and distorts no visit."""
    model = compact()
    inputs = torch.rand(TRAINING, 18, 480)
    labels = torch.arange(TRAINING) % PAGES
    wide = [weights for weights in model.parameters() if weights.dim() == 3 and weights.shape[2] > 1]
    momenta = [torch.zeros_like(kernel) for kernel in wide]
    others = [weights for weights in model.parameters() if all(weights is not kernel for kernel in wide)]
    adam = torch.optim.AdamW(others, 0.0025, weight_decay=0.05, fused=True)
    began = time.perf_counter()
    for _ in range(EPOCHS):
        for batch in torch.randperm(TRAINING).tensor_split(-(-TRAINING // BATCH)):
            model.zero_grad()
            with torch.autocast("cpu", enabled=precision == torch.bfloat16):
                loss = nn.functional.cross_entropy(model(inputs[batch]), labels[batch], label_smoothing=0.1)
            torch.autograd.backward(loss)
            adam.step()
            with torch.no_grad():
                for kernel, momentum in zip(wide, momenta, strict=True):
                    muon(kernel, momentum, 0.0175, precision)
    with torch.no_grad():
        for chunk in torch.split(inputs[: 3 * TESTED], 64):
            model.eval()(chunk)
    return time.perf_counter() - began


def speed(_: Path) -> Table:
    yield ["work: peer", "wfeval", "peer", "ratio"]
    ours = wfeval("attack", wang(), "--attack", "compact", "--holdout", 0.1, "--no-bound", "--no-curve").seconds
    yield ["`compact`, one fold: PyTorch in single precision", *beside(ours, their_split(torch.float32))]
    # Without the instructions PyTorch emulates bfloat16, and so slow a peer would flatter wfeval.
    if "bf16" in Path("/proc/cpuinfo").read_text():
        yield ["The same: PyTorch in bfloat16", *beside(ours, their_split(torch.bfloat16))]

    front = scratch() / "front"
    wfeval("defend", wang(), "--max-unmonitored", 0, "--defence", "front", "--out", front)
    whole = wfeval("attack", front).seconds
    forest = wfeval("attack", front, "--attack", "kfp", "--no-curve").seconds
    yield ["Every default attack, under FRONT: wfeval's `kfp` alone, in ten folds", *beside(whole, forest)]
