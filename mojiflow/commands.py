"""What each command does. A function's docstring is its help, and its result the exit status."""

import io
import logging
import math
import sys
from argparse import Namespace
from dataclasses import asdict

from mojiflow import api
from mojiflow.options import CHOICES, MODELS, make_settings
from mojiflow.storage.errors import MojiflowError, UsageError, printable
from mojiflow.storage.files import local_path, put, to_json
from mojiflow.storage.job import JobFolder, Status

log = logging.getLogger(__name__)

EXIT_FAILED_PAGES = 3
_FAILURES_SHOWN = 10
_TRAINING_PACKAGES = frozenset({"torch", "onnx", "fontTools"})


def run(args: Namespace) -> int:
    """Read images into a job folder, or resume one."""
    job = api.run(
        args.inputs,
        args.output,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=True,
        **{name: getattr(args, name) for name in CHOICES},
    )
    folder = JobFolder(job.path)
    counts = folder.status()
    for line in [*_failures(folder, counts), _summary(counts)]:
        log.info("%s", line)
    if counts.pending:
        log.warning("the pending pages belong to other inputs; run those again to finish the job")
    return EXIT_FAILED_PAGES if counts.failed else 0


def read(args: Namespace) -> int:
    """Print one document's text, with no job and no cluster."""
    chosen = {name: getattr(args, name) for name in CHOICES}
    _write(api.read(args.image, body_only=args.body_only, **chosen).encode())
    return 0


def status(args: Namespace) -> int:
    """Show how far a job is, and which pages failed."""
    folder = JobFolder(local_path(args.job))
    counts = folder.status()
    if args.json:
        _write(to_json(asdict(counts)))
        return 0
    lines = [
        _summary(counts),
        f"documents: {counts.documents}; skipped files: {counts.skipped}",
        "settings: " + ", ".join(f"{name} {value}" for name, value in counts.settings.items()),
        *_failures(folder, counts),
    ]
    _write(printable("\n".join(lines) + "\n").encode())
    return 0


def export(args: Namespace) -> int:
    """Write a job's text, one file a document."""
    job = api.open_job(args.job)
    written = job.export(args.output, format=args.format, body_only=args.body_only)
    log.info("wrote %s to %s", _counted(written, "file"), args.output)
    return 0


def debug(args: Namespace) -> int:
    """Draw what is found on a page."""
    output = local_path(args.output)
    if output.suffix.lower() != ".png":
        raise UsageError(f"{args.output}: the picture's name must end in .png")
    if output.resolve() == local_path(args.image).resolve():
        raise UsageError(f"{args.output}: the picture would replace the image")
    (page,) = api.decode_pages(args.image, only=args.page)

    from mojiflow.pipeline.picture import draw_page

    picture = io.BytesIO()
    draw_page(page, make_settings(direction=args.direction)).save(picture, "PNG")
    put(output, picture.getvalue(), durable=False)
    return 0


def build(args: Namespace) -> int:
    """Build the models from fonts and text."""
    for model in args.models:
        if model not in MODELS:
            raise UsageError(f"there is no model {model!r}; choose from {', '.join(MODELS)}")
    if not 0 < args.effort < math.inf:
        raise UsageError(f"--effort must be above 0, not {args.effort}")
    try:
        from mojiflow.dictionaries.builders.build import build as build_models

        build_models(
            args.models or list(MODELS),
            args.fonts,
            args.text,
            local_path(args.output),
            seed=args.seed,
            effort=args.effort,
            work=args.work,
        )
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _TRAINING_PACKAGES:
            raise
        raise MojiflowError(
            f"building needs {error.name}; install mojiflow with its extra `train`"
        ) from error
    except (ValueError, FileNotFoundError) as error:
        raise UsageError(str(error)) from error
    return 0


def _summary(counts: Status) -> str:
    pages = _counted(counts.pages, "page")
    return f"{pages}: {counts.done} done, {counts.failed} failed, {counts.pending} pending"


def _failures(folder: JobFolder, counts: Status) -> list[str]:
    lines = [
        f"failed: {row['source']}, page {row['page']} ({row['stage']}): {row['cause']}"
        for row in folder.failures(_FAILURES_SHOWN)
    ]
    if counts.failed > len(lines):
        lines.append(f"failed: {counts.failed - len(lines)} more, listed in the errors table")
    return lines


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _write(data: bytes) -> None:
    """Results are UTF-8 whatever the locale, which may have no way to write an old kanji."""
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
