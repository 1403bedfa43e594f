"""Runs that are kept: writing, resuming, reopening and summarising run folders."""

from microrollers.sim.runs.changes import Change, with_changes_as_protocol
from microrollers.sim.runs.folder import save_run
from microrollers.sim.runs.recording import Recording, is_recording, open_recording
from microrollers.sim.runs.runner import RunResult, resume_run, start_run
from microrollers.sim.runs.summary import Summary, summarize

__all__ = [
    "Change",
    "Recording",
    "RunResult",
    "Summary",
    "is_recording",
    "open_recording",
    "resume_run",
    "save_run",
    "start_run",
    "summarize",
    "with_changes_as_protocol",
]
