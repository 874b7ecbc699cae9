"""The command that takes documents out of a job."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter

from mojiflow import api
from mojiflow.commands import counted, write_result
from mojiflow.storage.errors import UsageError, printable
from mojiflow.storage.fs.locations import locate, names_in
from mojiflow.storage.job.folder import JobFolder

log = logging.getLogger(__name__)

_DOCUMENTS_SHOWN = 20


def remove(args: Namespace) -> int:
    """Take documents, folders or books out of a job, leaving nothing of them."""
    if args.undo:
        sources = api.open_job(args.job).remove(args.names, missing=args.missing, undo=True)
        log.info("the next run may read %s again", counted(len(sources), "document"))
        return 0

    from mojiflow.storage.care.removal import plan_removal, remove_from

    job = JobFolder(locate(args.job))
    removal = plan_removal(job, args.names, missing=args.missing)
    if removal.sources:
        write_result(printable(_preview(job, removal.sources)).encode())
        if not args.yes and not _agrees():
            log.info("nothing is removed")
            return 1
    remove_from(job.root, removal)
    log.info("removed %s", counted(len(removal.sources), "document"))
    return 0


def _preview(job: JobFolder, sources: list[str]) -> str:
    from mojiflow.storage.care.aside import SET_ASIDE

    pages = Counter({document.source: document.pages for document in job.documents})
    edits = Counter(edit.source for edit in job.standing_edits())

    def amount(own: list[str]) -> str:
        totals = (sum(counts[source] for source in own) for counts in (pages, edits))
        return ", ".join(map(counted, totals, ("page", "edit")))

    groups: dict[str, list[str]] = {}
    for source in sources:
        by_folder = len(sources) > _DOCUMENTS_SHOWN and "/" in source
        groups.setdefault(source.rpartition("/")[0] + "/" if by_folder else source, []).append(
            source
        )
    lines = [f"{name}: {amount(own)}" for name, own in groups.items()]
    lines.append(f"to be removed for good: {counted(len(sources), 'document')}, {amount(sources)}")
    if job.manifest.previous:
        lines.append(f"the last `{job.manifest.previous.command}` can then no longer be undone")
    if names_in(job.root / SET_ASIDE):
        lines.append(f"{job.root / SET_ASIDE} goes too, since it may hold their text")
    return "".join(f"{line}\n" for line in lines)


def _agrees() -> bool:
    print("Remove them? [y/N] ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline() if sys.stdin else ""):
        raise UsageError("nobody answered; give --yes to remove without asking")
    return answer.strip().casefold() in ("y", "yes", "ｙ", "はい")


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("names", nargs="*", metavar="NAME", help="a document, a folder or a book")
    parser.add_argument("--missing", action="store_true", help="those whose files are gone")
    parser.add_argument("--yes", action="store_true", help="do not ask")
    parser.add_argument(
        "--undo", action="store_true", help="let the next run read withdrawn documents again"
    )


COMMANDS = [(remove, _arguments)]
