"""Commands that show and build the models."""

import io
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mojiflow import api
from mojiflow.commands import add_output, add_settings
from mojiflow.options import MODELS, make_settings
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.fs.files import local_path, put
from mojiflow.storage.inputs.page_ranges import PageRanges

_TRAINING_PACKAGES = frozenset({"torch", "onnx", "fontTools", "playwright"})


def debug(args: Namespace) -> int:
    """Draw what is found on a page."""
    output = local_path(args.output)
    if output.suffix.lower() != ".png":
        raise UsageError(f"{args.output}: the picture's name must end in .png")
    if output.resolve() == local_path(args.image).resolve():
        raise UsageError(f"{args.output}: the picture would replace the image")
    ((_, page, _),) = api.decode_pages(args.image, PageRanges.parse([args.page]))

    from mojiflow.pipeline.picture import draw_page

    picture = io.BytesIO()
    draw_page(page, make_settings(direction=args.direction)).save(picture, "PNG")
    put(output, picture.getvalue(), durable=False)
    return 0


def _debug_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="a PNG, JPEG or TIFF file")
    add_output(parser, "PICTURE.png", "the picture to write")
    parser.add_argument("--page", type=int, default=1, metavar="N", help="the page (default: 1)")
    add_settings(parser, "direction")


def build(args: Namespace) -> int:
    """Build the models from fonts and text."""
    for model in args.models:
        if model not in MODELS:
            raise UsageError(f"there is no model {model!r}; choose from {', '.join(MODELS)}")
    if not 0 < args.effort < math.inf:
        raise UsageError(f"--effort must be above 0, not {args.effort}")
    if args.start and not args.start.is_file():
        raise UsageError(f"{args.start}: no such file")
    try:
        from mojiflow.dictionaries.builders.build import Order
        from mojiflow.dictionaries.builders.build import build as build_models
        from mojiflow.pipeline.survey import survey

        order = Order(
            local_path(args.output),
            args.fonts or (),
            args.text,
            args.old_forms,
            args.seed,
            args.effort,
            args.work,
            args.start,
            survey,
        )
        build_models([model for model in MODELS if model in (args.models or MODELS)], order)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _TRAINING_PACKAGES:
            raise
        raise MojiflowError(
            f"building needs {error.name}; install mojiflow with its extra `train`"
        ) from error
    except (ValueError, FileNotFoundError) as error:
        raise UsageError(str(error)) from error
    return 0


def _build_arguments(parser: ArgumentParser) -> None:
    # Not `choices`: before Python 3.12 argparse checks the empty list against them.
    parser.add_argument(
        "models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)} (default: all)"
    )
    parser.add_argument(
        "--fonts",
        type=Path,
        action="append",
        metavar="DIR",
        help="a folder of fonts; may be repeated",
    )
    parser.add_argument("--text", type=Path, metavar="DIR", help="the corpora")
    parser.add_argument(
        "--old-forms", type=Path, metavar="FILE", help="old and modern kanji, for charset"
    )
    add_output(parser, "DIR", "the folder to write the models to")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument(
        "--effort",
        type=float,
        default=1.0,
        metavar="FLOAT",
        help="scales the number of training steps (default: 1.0)",
    )
    parser.add_argument(
        "--work", type=Path, metavar="DIR", help="keeps checkpoints, to resume from"
    )
    parser.add_argument(
        "--start",
        type=Path,
        metavar="FILE",
        help="a cnn.onnx, cutter.onnx or detector.onnx to go on training from",
    )


COMMANDS = [(debug, _debug_arguments), (build, _build_arguments)]
