"""Begin training a network from the weights of one that was shipped."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx.numpy_helper import to_array
from torch import Tensor, nn

from mojiflow.dictionaries.builders.neural.samples import Batch

# About the size that weights settle at in training, so that the usual rate suits them.
_FILTER_SIZE = 0.08
_BATCHES = 6


def _convolutions(path: Path) -> list[tuple[Tensor, Tensor]]:
    """The weights and biases of each convolution, no longer quantised."""
    graph = onnx.load(path).graph
    values = {tensor.name: to_array(tensor) for tensor in graph.initializer}
    for node in graph.node:
        if node.op_type == "DequantizeLinear" and node.input[0] in values:
            numbers, scale = (values[name] for name in node.input[:2])
            values[node.output[0]] = numbers * scale.reshape(-1, *[1] * (numbers.ndim - 1))
    return [
        (torch.tensor(np.float32(values[weight])), torch.tensor(np.float32(values[bias])))
        for _, weight, bias in (node.input for node in graph.node if node.op_type == "Conv")
    ]


@torch.no_grad()
def start_from(network: nn.Module, path: Path, batches: Iterator[Batch]) -> None:
    """Shipping folds each normalisation into its convolution; this parts them again.

    A head with more answers than the file's keeps its random weights for the others.
    """
    convolutions = [m for m in network.modules() if isinstance(m, nn.Conv2d)]
    norms = [m for m in network.modules() if isinstance(m, nn.BatchNorm2d)]
    shipped = _convolutions(path)
    if [w.shape[1:] for w, _ in shipped] != [c.weight.shape[1:] for c in convolutions]:
        raise ValueError(f"{path}: not a network of the shape that is being built")
    head, (weight, bias) = convolutions.pop(), shipped.pop()
    assert head.bias is not None
    head.weight[: len(weight)], head.bias[: len(bias)] = weight, bias
    seen: dict[nn.Module, list[Tensor]] = {norm: [] for norm in norms}
    hooks = []
    for convolution, norm, (weight, bias) in zip(convolutions, norms, shipped, strict=True):
        size = weight.square().mean(dim=(1, 2, 3)).sqrt().clamp(min=1e-6) / _FILTER_SIZE
        convolution.weight[:] = weight / size[:, None, None, None]
        norm.weight[:], norm.bias[:] = size, bias
        hooks.append(norm.register_forward_pre_hook(lambda m, x: seen[m].append(x[0])))
    network.eval()
    for inputs, _ in islice(batches, _BATCHES):
        network(torch.from_numpy(inputs))
    for hook, norm in zip(hooks, norms, strict=True):
        hook.remove()
        variance, mean = torch.var_mean(torch.cat(seen[norm]), dim=(0, 2, 3))
        norm.bias += norm.weight * mean
        norm.weight *= (variance + norm.eps).sqrt()
        norm.running_mean, norm.running_var = mean, variance
    network.train()
