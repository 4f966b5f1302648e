"""Long work for the console, the review and batch: its progress, cancelling and failures."""

from service.jobs.job import Job, JobStatus
from service.jobs.worker import Work, Worker, explain

__all__ = ["Job", "JobStatus", "Work", "Worker", "explain"]
