"""The graph network behind both models of order, and how each is trained and shipped."""

import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx.numpy_helper import to_array
from torch import Tensor, nn
from torch.nn import functional

from mojiflow.dictionaries.builders.neural import order_samples, training
from mojiflow.dictionaries.order.graphs import SHAPES, SIDES, Graph, Shape
from mojiflow.dictionaries.shipped import MODEL_VERSION
from mojiflow.dictionaries.synth.foundry import Font
from mojiflow.dictionaries.synth.web.browser import print_pages

_NODE_WIDTH, _EDGE_WIDTH = 80, 48
_SHEETS = 6000
# The maker of samples, the rounds of messages, the edges in a batch, and the steps.
_RECIPES = {
    "links": (order_samples.link_sample, 5, 6000, 12_000),
    "order": (order_samples.order_sample, 3, 3500, 12_000),
}


class _Round(nn.Module):
    """Each edge hears from its two ends, and each node from its edges."""

    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(_NODE_WIDTH)
        self.ends = nn.Linear(_NODE_WIDTH, 2 * _EDGE_WIDTH)
        self.edge = nn.Linear(_EDGE_WIDTH, _EDGE_WIDTH, bias=False)
        self.node = nn.Sequential(
            nn.Linear(_NODE_WIDTH + (SIDES + 2) * _EDGE_WIDTH, _NODE_WIDTH),
            nn.ReLU(),
            nn.Linear(_NODE_WIDTH, _NODE_WIDTH),
        )

    def forward(
        self, nodes: Tensor, edges: Tensor, near: Tensor, real: Tensor
    ) -> tuple[Tensor, Tensor]:
        normed = self.norm(nodes)
        own, other = self.ends(normed).split(_EDGE_WIDTH, dim=1)
        heard = other.index_select(0, near.flatten()).view_as(edges)
        messages = functional.relu(self.edge(edges) + own[:, None] + heard) * real
        mean = messages.sum(dim=1) / real.sum(dim=1).clamp(min=1)
        summary = [normed, messages[:, :SIDES].flatten(1), mean, messages.amax(dim=1)]
        return nodes + self.node(torch.cat(summary, dim=1)), edges + 0.5 * messages


class Relater(nn.Module):
    def __init__(self, shape: Shape, rounds: int) -> None:
        super().__init__()
        self.nodes = nn.Sequential(
            nn.Linear(shape.node_cues, _NODE_WIDTH), nn.ReLU(), nn.Linear(_NODE_WIDTH, _NODE_WIDTH)
        )
        self.edges = nn.Sequential(nn.Linear(shape.edge_cues, _EDGE_WIDTH), nn.ReLU())
        self.rounds = nn.ModuleList(_Round() for _ in range(rounds))
        self.norm = nn.LayerNorm(_NODE_WIDTH)
        self.ends = nn.Linear(_NODE_WIDTH, 2 * _EDGE_WIDTH)
        self.edge = nn.Linear(_EDGE_WIDTH, _EDGE_WIDTH)
        self.node_head = nn.Linear(_NODE_WIDTH, shape.node_answers)
        self.edge_head = nn.Linear(_EDGE_WIDTH, shape.edge_answers)

    def forward(self, nodes: Tensor, edges: Tensor, neighbours: Tensor) -> tuple[Tensor, Tensor]:
        near, real = neighbours.clamp(min=0), (neighbours >= 0).float()[..., None]
        nodes, edges = self.nodes(nodes), self.edges(edges)
        for own in self.rounds:
            nodes, edges = own(nodes, edges, near, real)
        nodes = self.norm(nodes)
        own, other = self.ends(nodes).split(_EDGE_WIDTH, dim=1)
        heard = other.index_select(0, near.flatten()).view_as(edges)
        edges = functional.relu(self.edge(edges) + own[:, None] + heard)
        return self.node_head(nodes), self.edge_head(edges)


def _loss(network: nn.Module, batch: order_samples.GraphBatch) -> Tensor:
    graph, answers = batch
    roles, links = map(torch.from_numpy, answers)
    nodes, edges = network(*map(torch.from_numpy, graph))
    errors = functional.binary_cross_entropy_with_logits(
        edges, links.clamp(min=0).float(), (links >= 0).float(), reduction="sum"
    )
    errors = errors / math.sqrt(graph.neighbours.shape[1])
    errors += functional.cross_entropy(nodes, roles, ignore_index=-1, reduction="sum")
    return errors / len(nodes)


def export(network: nn.Module, graph: Graph, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(),
            tuple(map(torch.from_numpy, graph)),
            path,
            input_names=list(Graph._fields),
            output_names=["of_nodes", "of_edges"],
            dynamic_axes={"nodes": [0], "edges": [0, 1], "neighbours": [0, 1]},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load(path)
    onnx.helper.set_model_props(model, {"version": str(MODEL_VERSION)})
    onnx.save(model, path)


def start_from(network: nn.Module, path: Path) -> None:
    """Take the weights of a shipped network. The export names some only by their layer."""
    graph = onnx.load(path).graph
    values = {tensor.name: torch.tensor(to_array(tensor)) for tensor in graph.initializer}
    for node in graph.node:
        if node.op_type == "MatMul" and node.input[1] in values:
            layer = node.name.split("/")[1:-1]
            # A layer of a sequence is named after the sequence once more.
            name = layer[-1] if layer[-1].startswith(f"{layer[0]}.") else ".".join(layer)
            values[f"{name}.weight"] = values[node.input[1]].T
        elif node.op_type == "Identity" and node.input[0] in values:
            values[node.output[0]] = values[node.input[0]]
    try:
        network.load_state_dict({name: values[name] for name in network.state_dict()})
    except (KeyError, RuntimeError) as error:
        raise ValueError(f"{path}: not a network of the shape that is being built") from error


def build_relater(
    name: str,
    fonts: Sequence[Font],
    text: str,
    path: Path,
    *,
    checkpoint: Path,
    seed: int,
    effort: float,
    start: Path | None = None,
) -> None:
    make, rounds, edges, steps = _RECIPES[name]
    count = math.ceil(_SHEETS * min(1, 2 * effort))
    sheets = print_pages(checkpoint.parent / "pages", fonts, text, count, seed, drawn=False)

    def batches_from(step: int) -> Iterator[order_samples.GraphBatch]:
        return order_samples.graph_batches(make, sheets, np.random.default_rng([seed, step]), edges)

    torch.manual_seed(seed)
    steps = max(1, round(steps * effort))
    network: nn.Module = Relater(SHAPES[name], rounds)
    if start and not checkpoint.exists():
        start_from(network, start)
    network = training.train(network, batches_from, _loss, steps, checkpoint, 0.5 if start else 1)
    export(network, next(batches_from(steps))[0], path)
