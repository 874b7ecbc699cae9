"""The Python API. Heavy libraries are imported by the call that needs them."""

from mojiflow.api.importing import import_ocr
from mojiflow.api.job import Job, open_job
from mojiflow.api.page import Page, read_page
from mojiflow.api.reading import decode_pages, read
from mojiflow.api.running import run

__all__ = ["Job", "Page", "decode_pages", "import_ocr", "open_job", "read", "read_page", "run"]
