"""Read archives of printed Japanese pages. The names in `__all__` are the whole public API."""

from mojiflow.analytics.proofreading.editor import Editor
from mojiflow.analytics.proofreading.spots import Spot
from mojiflow.analytics.search.hits import Hit
from mojiflow.api import Job, Page, import_ocr, open_job, read, read_page, run
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.job.folder import Status

__all__ = [
    "Editor",
    "Hit",
    "Job",
    "MojiflowError",
    "Page",
    "Spot",
    "Status",
    "UsageError",
    "import_ocr",
    "open_job",
    "read",
    "read_page",
    "run",
]
