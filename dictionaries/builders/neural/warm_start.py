"""Begin training a network from the weights of one that was shipped."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx.numpy_helper import to_array
from torch import Tensor, nn

from mojiflow.dictionaries.builders.neural.entrance import kernel_in_pixels
from mojiflow.dictionaries.builders.neural.networks import Detector
from mojiflow.dictionaries.builders.neural.samples import Batch
from mojiflow.dictionaries.vision.maps import EARLIER_MAPS, MAP_COUNT

# About the size that weights settle at in training, so that the usual rate suits them.
_FILTER_SIZE = 0.08
_BATCHES = 6


def shipped_layers(path: Path) -> list[tuple[Tensor, Tensor]]:
    """The weights, a row an answer, and the biases of each layer, no longer quantised."""
    graph = onnx.load(path).graph
    values = {tensor.name: to_array(tensor) for tensor in graph.initializer}
    layers = []
    for node in graph.node:
        flags = {attribute.name: attribute.i for attribute in node.attribute}
        if node.op_type == "DequantizeLinear" and node.input[0] in values:
            numbers, scale = (values[name] for name in node.input[:2])
            shape = [-1 if axis == flags.get("axis", 0) else 1 for axis in range(numbers.ndim)]
            values[node.output[0]] = numbers * scale.reshape(shape)
        elif node.op_type in ("Conv", "Gemm"):
            weight, bias = (torch.tensor(np.float32(values[name])) for name in node.input[1:])
            turned = node.op_type == "Gemm" and not flags.get("transB")
            layers.append((weight.T if turned else weight, bias))
    if graph.node[0].op_type == "Transpose":
        layers[0] = torch.tensor(kernel_in_pixels(layers[0][0].numpy())), layers[0][1]
    return layers


def _with_coarse_traits(rows: Tensor) -> Tensor:
    """The head of a detector of version 0.2 or before gave all its maps at the fine stride."""
    planes = rows.unflatten(0, (-1, 4))
    planes = planes[[at for at in EARLIER_MAPS if at < len(planes)]]
    return torch.cat([planes[:MAP_COUNT].flatten(0, 1), planes[MAP_COUNT:].mean(dim=1)])


def _fits(weight: Tensor, layer: nn.Module, first: bool) -> bool:
    """The first layer may have gained planes, and the head answers."""
    if first:
        return weight.shape[2:] == layer.weight.shape[2:] and len(weight) == len(layer.weight)
    return weight.shape[1:] == layer.weight.shape[1:] and len(weight) <= len(layer.weight)


@torch.no_grad()
def start_from(network: nn.Module, path: Path, batches: Iterator[Batch]) -> None:
    """Shipping folds each normalisation into its layer; this parts them again.

    New planes start unheeded, and a head keeps its random weights for new answers.
    """
    layers = [m for m in network.modules() if isinstance(m, nn.Conv2d | nn.Linear)]
    norms = [m for m in network.modules() if isinstance(m, nn.BatchNorm1d | nn.BatchNorm2d)]
    shipped = shipped_layers(path)
    # In blocks, a kernel of an odd size has gained a row and a column of zeros.
    height, width = layers[0].weight.shape[2:]
    shipped[0] = shipped[0][0][:, :, :height, :width], shipped[0][1]
    if isinstance(network, Detector) and len(onnx.load(path).graph.output) == 1:
        shipped[-1] = _with_coarse_traits(shipped[-1][0]), _with_coarse_traits(shipped[-1][1])
    if len(shipped) != len(layers) or not all(
        _fits(weight, layer, layer is layers[0])
        for (weight, _), layer in zip(shipped, layers, strict=True)
    ):
        raise ValueError(f"{path}: not a network of the shape that is being built")
    head, (weight, bias) = layers.pop(), shipped.pop()
    assert head.bias is not None
    head.weight[: len(weight)], head.bias[: len(bias)] = weight, bias
    seen: dict[nn.Module, list[Tensor]] = {norm: [] for norm in norms}
    hooks = []
    for layer, norm, (weight, bias) in zip(layers, norms, shipped, strict=True):
        size = weight.flatten(1).square().mean(dim=1).sqrt().clamp(min=1e-6) / _FILTER_SIZE
        layer.weight.zero_()[:, : weight.shape[1]] = weight / size.view(
            -1, *[1] * (weight.ndim - 1)
        )
        norm.weight[:], norm.bias[:] = size, bias
        hooks.append(norm.register_forward_pre_hook(lambda m, x: seen[m].append(x[0])))
    network.eval()
    for inputs, _ in islice(batches, _BATCHES):
        network(torch.from_numpy(inputs))
    for hook, norm in zip(hooks, norms, strict=True):
        hook.remove()
        variance, mean = torch.var_mean(torch.cat(seen[norm]).transpose(0, 1).flatten(1), dim=1)
        norm.bias += norm.weight * mean
        norm.weight *= (variance + norm.eps).sqrt()
        norm.running_mean, norm.running_var = mean, variance
    network.train()
