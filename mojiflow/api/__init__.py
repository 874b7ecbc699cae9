"""The Python API. Heavy libraries are imported by the call that needs them."""

from mojiflow.api.job import Job, open_job
from mojiflow.api.reading import decode_pages, read
from mojiflow.api.running import run

__all__ = ["Job", "decode_pages", "open_job", "read", "run"]
