"""Read archives of printed Japanese pages. The names in `__all__` are the whole public API."""

from mojiflow.analytics.hits import Hit
from mojiflow.api import Job, open_job, read, run
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.job import Status

__all__ = ["Hit", "Job", "MojiflowError", "Status", "UsageError", "open_job", "read", "run"]
