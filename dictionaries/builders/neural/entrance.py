"""Rebuild a quantised network's entrance, to take bytes in blocks as `vision.running` has them."""

import numpy as np
import onnx
from onnx import helper
from onnx.numpy_helper import from_array, to_array


def _take_bytes(graph: onnx.GraphProto) -> onnx.NodeProto:
    """The planes are bytes already, and need no scaling. Returns the node that reads them."""
    cast, divide, quantise = (
        next(node for node in graph.node if node.op_type == kind)
        for kind in ("Cast", "Div", "QuantizeLinear")
    )
    reader = next(node for node in graph.node if quantise.output[0] in node.input)
    for tensor in list(graph.initializer):
        if tensor.name == quantise.input[1]:
            tensor.CopyFrom(from_array(np.float32(1 / 255), tensor.name))
        elif tensor.name == divide.input[1]:
            graph.initializer.remove(tensor)
    for node in (cast, divide, quantise):
        graph.node.remove(node)
    return reader


def kernel_in_blocks(weight: np.ndarray) -> np.ndarray:
    weight = np.pad(weight, [(0, 0), (0, 0), *((0, side % 2) for side in weight.shape[2:])])
    filters, depth, height, width = weight.shape
    parted = weight.reshape(filters, depth, height // 2, 2, width // 2, 2)
    return parted.transpose(0, 1, 3, 5, 2, 4).reshape(filters, 4 * depth, height // 2, width // 2)


def kernel_in_pixels(weight: np.ndarray) -> np.ndarray:
    filters, depth, height, width = weight.shape
    parted = weight.reshape(filters, depth // 4, 2, 2, height, width)
    return parted.transpose(0, 1, 4, 2, 5, 3).reshape(filters, depth // 4, 2 * height, 2 * width)


def rebuild_entrance(graph: onnx.GraphProto) -> dict[str, str]:
    """The answers stay the same. The first strides must be even. Returns the model's notes."""
    reader = _take_bytes(graph)
    first = next(node for node in graph.node if node.op_type == "Conv")
    name = next(node.input[0] for node in graph.node if first.input[1] in node.output)
    tensor = next(tensor for tensor in graph.initializer if tensor.name == name)
    tensor.CopyFrom(from_array(weight := kernel_in_blocks(to_array(tensor)), name))
    settings = {attribute.name: attribute.ints for attribute in first.attribute}
    notes = {"padding": " ".join(map(str, settings["pads"][:2]))}
    settings["kernel_shape"][:], settings["pads"][:] = weight.shape[2:], [0] * 4
    settings["strides"][:] = [stride // 2 for stride in settings["strides"]]
    shape = ["images", "height", "width", weight.shape[1]]
    graph.input[0].CopyFrom(helper.make_tensor_value_info("planes", onnx.TensorProto.UINT8, shape))
    graph.node.insert(0, helper.make_node("Transpose", ["planes"], ["blocks"], perm=[0, 3, 1, 2]))
    reader.input[0] = "blocks"
    del graph.value_info[:]
    return notes
