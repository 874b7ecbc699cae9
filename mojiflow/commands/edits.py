"""The command that lists what people have changed in a job."""

from argparse import ArgumentParser, Namespace

from mojiflow.commands import write_result
from mojiflow.storage.errors import printable
from mojiflow.storage.fs.files import to_json_lines
from mojiflow.storage.fs.locations import locate
from mojiflow.storage.job.folder import JobFolder, read_steadily


def edits(args: Namespace) -> int:
    """List a job's edits that have not been undone, or those that no longer fit their pages."""
    from mojiflow.storage.edits.journal import as_table

    root = locate(args.job)
    listed = read_steadily(
        root, JobFolder.unplaced_edits if args.unplaced else JobFolder.standing_edits
    )
    if args.json:
        write_result(to_json_lines(as_table(listed).to_pylist()))
        return 0
    for edit in listed:
        box = ",".join(map(str, edit.box or ()))
        text = " ".join(edit.text.split()) if edit.kind == "check" else edit.text
        cells = edit.step, edit.source, edit.page, edit.kind, box, edit.before, text
        write_result(printable("\t".join(map(str, cells)) + "\n").encode())
    return 0


def _edits_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "--unplaced", action="store_true", help="only those that no longer fit their pages"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON line an edit")


COMMANDS = [(edits, _edits_arguments)]
