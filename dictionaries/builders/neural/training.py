"""One training loop with checkpoints, and the export to ONNX, for all the networks."""

import copy
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np
import onnx
import torch
from onnxruntime import quantization
from torch import Tensor, nn

from mojiflow.dictionaries.builders.neural.entrance import rebuild_entrance
from mojiflow.dictionaries.builders.neural.samples import Batch
from mojiflow.dictionaries.shipped import MODEL_VERSION

Loss = Callable[[list[Tensor], Tensor], Tensor]
"""Of a network's answers, and the targets."""
T = TypeVar("T")

_RATE = 2e-3
_MOMENTUM = 0.95
_WARM_UP_STEPS = 100
_COOLING_SHARE = 0.45
_CHECKPOINT_STEPS = 250
_AVERAGING_STEPS = 10

logger = logging.getLogger(__name__)


def _as_matrix(weight: Tensor) -> Tensor:
    """A view of a channels-last kernel with one row a filter."""
    return weight.permute(0, 2, 3, 1).flatten(1) if weight.ndim == 4 else weight


class _Muon(torch.optim.Optimizer):
    """Steps along the momentum with its singular values made about equal.

    Torch's own works in bfloat16, which takes a second a step on processors that emulate it.
    """

    def __init__(self, matrices: list[Tensor]) -> None:
        super().__init__(matrices, {"lr": _RATE})

    @torch.no_grad()
    def step(self) -> None:
        group = self.param_groups[0]
        for matrix in (m for m in group["params"] if m.grad is not None):
            momentum = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
            tall = len(step) > step.shape[1]
            step = (step.T if tall else step) / step.norm().clamp(min=1e-7)
            for _ in range(5):
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            # Scaled to the size of Adam's steps, so that one rate serves both.
            size = 0.2 * group["lr"] * max(matrix.shape) ** 0.5
            matrix.mul_(1 - 0.05 * group["lr"]).sub_(step.T if tall else step, alpha=size)


def look(network: nn.Module, planes: np.ndarray) -> list[Tensor]:
    """The answers of a network that looks at images."""
    # Without the processor's own bfloat16, its emulation is slower than float32.
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        return [answer.float() for answer in network(torch.from_numpy(planes))]


def on_planes(loss_of: Loss, network: nn.Module, batch: Batch) -> Tensor:
    return loss_of(look(network, batch[0]), torch.from_numpy(batch[1]))


def train(
    network: nn.Module,
    batches_from: Callable[[int], Iterator[T]],
    loss_of: Callable[[nn.Module, T], Tensor],
    steps: int,
    checkpoint: Path,
    pace: float = 1.0,
) -> nn.Module:
    """Train, going on from the checkpoint if there is one. Returns a running mean of the weights.

    `batches_from(step)` gives the batches from that step on. The inner layers learn by Muon,
    which makes more of a small budget of samples than Adam does. `pace` scales the rate.
    """
    torch.set_flush_denormal(True)
    network = network.to(memory_format=torch.channels_last)
    inner = [p for name, p in network.named_parameters() if p.ndim > 1 and "head" not in name]
    others = [p for p in network.parameters() if all(p is not q for q in inner)]
    matrices = [_as_matrix(p.detach()) for p in inner]
    optimisers = [
        _Muon(matrices),
        torch.optim.AdamW(others, _RATE, betas=(0.9, 0.99), weight_decay=0.02, fused=True),
    ]
    mean = copy.deepcopy(network).eval()
    parts: list[nn.Module | torch.optim.Optimizer] = [network, mean, *optimisers]
    done = 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    losses = []
    for step, batch in zip(range(done + 1, steps + 1), batches_from(done), strict=False):
        rate = _RATE * min(1, step / _WARM_UP_STEPS, (steps + 1 - step) / (steps * _COOLING_SHARE))
        loss = loss_of(network, batch)
        network.zero_grad()
        loss.backward()
        for matrix, weight in zip(matrices, inner, strict=True):
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = pace * rate
            optimiser.step()
        losses.append(loss.item())
        if step % _AVERAGING_STEPS == 0 or step == steps:
            share = min(1.0, max(0.04, 20 * _AVERAGING_STEPS / step))
            for old, new in zip(
                mean.state_dict().values(), network.state_dict().values(), strict=True
            ):
                if old.is_floating_point():
                    old.lerp_(new, share)
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save([step, *(part.state_dict() for part in parts)], unfinished)
            unfinished.replace(checkpoint)
            logger.info(
                "%s: step %d of %d, loss %.4f", checkpoint.stem, step, steps, np.mean(losses)
            )
            losses.clear()
    return mean


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, batches: Iterator[Batch]) -> None:
        self._batches = islice(batches, 8)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(({"planes": inputs} for inputs, _ in self._batches), None)


def export(
    network: nn.Module,
    batches: Iterator[Batch],
    path: Path,
    *,
    outputs: Sequence[str],
    free_axes: Sequence[int],
    notes: Mapping[str, str] | None = None,
) -> None:
    """Write a network as int8 ONNX. Its input, "planes", may vary along `free_axes`."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exported = Path(folder) / "network.onnx"
        torch.onnx.export(
            network.eval(),
            (torch.from_numpy(next(batches)[0]),),
            exported,
            input_names=["planes"],
            output_names=list(outputs),
            dynamic_axes={"planes": list(free_axes)},
            opset_version=17,
            dynamo=False,
        )
        quantization.quant_pre_process(exported, exported, skip_symbolic_shape=True)
        # Answers stay in floating point: a byte is too coarse for a cost or a size.
        heads = [n.name for n in onnx.load(exported).graph.node if n.name == "/head/Conv"]
        # Seven-bit weights cannot saturate the 16-bit sums of processors without VNNI.
        quantization.quantize_static(
            exported,
            exported,
            _Calibration(batches),
            op_types_to_quantize=["Conv", "Gemm", "Add", "Relu", "Resize", "Transpose", "Flatten"],
            nodes_to_exclude=heads,
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            extra_options={"OpTypesToExcludeOutputQuantization": ["Gemm"]},
        )
        model = onnx.load(exported)
    notes = {"version": str(MODEL_VERSION), **rebuild_entrance(model.graph), **(notes or {})}
    onnx.helper.set_model_props(model, notes)
    onnx.save(model, path)
