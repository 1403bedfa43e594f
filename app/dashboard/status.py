"""Everything that a tab shows apart from its picture and its plots, as plain data."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from microrollers.app.labels import setting_text
from microrollers.app.live.experiment import Activity
from microrollers.app.live.frames import Frame
from microrollers.app.live.history import History, Mark
from microrollers.app.live.jobs import Job
from microrollers.app.live.scenes import Look
from microrollers.app.live.viewer import Viewer
from microrollers.app.view.colouring import colour_scale
from microrollers.app.view.styles import Style, styles_of

from .bench import Bench
from .cautions import crossing_warning, plainly
from .controls import settings

_COMPILING = "On first use this compiles kernels, which can take a minute."
_MARK_SLOTS = 100


def status(bench: Bench, viewer: Viewer) -> dict[str, Any]:
    """The page's scripts listen to each key by its name, and hear of it when it changes."""
    lab = bench.lab
    frame, history, camera = lab.shown, lab.experiment.history, viewer.camera
    recording = bench.exports.recording
    parts = {
        "settings": settings(lab.setup),
        "run": {
            "name": lab.name,
            "moving": lab.moving,
            "past": lab.playhead is not None,
            "twins": _styles(frame) if frame and frame.twins else None,
            "noise_differs": frame is not None and "noise" in frame.differs,
            "until": lab.worker.until,
            "undo": lab.shelf.undo[-1].action if lab.shelf.undo else None,
            "redo": lab.shelf.redo[-1].action if lab.shelf.redo else None,
            "pace": f"{lab.worker.pace:g}",
            "recording": recording is not None,
        },
        "activity": _activity(bench),
        "error": plainly(lab.worker.error),
        "camera": camera and {"view": camera.view, "following": camera.following},
        "renderer": {"name": bench.drawing.renderer_name, "advice": bench.drawing.advice},
        "jobs": [_job(job, bench) for job in bench.exports.jobs.all if job is not recording],
    }
    if frame is None or history is None:
        return parts
    playhead = lab.playhead
    return parts | {
        "line": _line(bench, frame),
        "timeline": {
            "first": history.frames[0].time,
            "last": history.head.time,
            "now": playhead.position() if playhead else history.head.time,
        },
        "marks": _marks(history),
        "look": _look(viewer.look, frame),
        "warnings": {
            "crossing": crossing_warning(frame, history),
            "twin": plainly(frame.track(1).setup.step_warning) * (not frame.setup.step_warning),
        },
        "particle": _particle(frame, viewer.look.selection_in(frame)),
    }


def _styles(frame: Frame) -> list[Style]:
    return styles_of([track.setup for track in frame.tracks])


def _look(look: Look, frame: Frame) -> dict[str, Any]:
    scale = colour_scale(replace(look, selected=None).scene(frame, History((frame,))))
    ends = [f"{end:.3g}" for end in (scale.low, scale.high)]
    return {"colour": look.colour, "flow": look.flow, "range": look.colour_range, "ends": ends}


def _activity(bench: Bench) -> str:
    now = time.monotonic()
    drawing = Activity("Drawing", bench.drawing.drawing_since, 1.5)
    for activity in (bench.lab.experiment.activity, drawing):
        if activity and (seconds := now - activity.since) > activity.patience:
            return f"{activity.text}… {seconds:.0f} s\n{_COMPILING}"
    return ""


def _line(bench: Bench, frame: Frame) -> dict[str, str]:
    worker, engine = bench.lab.worker, bench.lab.experiment.engine
    rate = worker.steps_per_second
    held = " (at the pace limit)" if rate * frame.dt > 0.95 * worker.pace else ""
    limited = [t.state for t in frame.tracks if t.setup.max_torque and t.state.torques is not None]
    # Twins may differ in their noise or their solver, and either may be the one that has it.
    lanczos = max(track.state.lanczos_iterations for track in frame.tracks)
    solver = max(track.state.solver_iterations for track in frame.tracks)
    return {
        "time": f"{frame.time:.3f}",
        "step": str(frame.step),
        "rate": f"{rate:.{1 if rate >= 1 else 2}f} steps/s{held}" if worker.playing else "paused",
        "lanczos": str(lanczos or ""),
        "solver": str(solver or ""),
        "limit": " | ".join(f"{state.share_at_limit:.0%}" for state in limited),
        "crossings": " | ".join(str(track.state.wall_crossings) for track in frame.tracks),
        "particles": f"{len(frame.start):,}",
        "engine": f"{engine.device.upper()} · {engine.method}" if engine else "saved run",
        "note": engine.note if engine else "",
    }


def _marks(history: History) -> list[dict[str, Any]]:
    """Changes too close to tell apart, such as one drag of a slider, share a mark."""
    span = history.head.time - history.frames[0].time
    slot = 2.0 ** math.ceil(math.log2(span / _MARK_SLOTS)) if span else 1.0
    merged: dict[int, Mark] = {}
    for mark in history.marks:
        earlier = merged.get(index := int(mark.time / slot), mark)
        values = earlier.values | (mark.second or mark).values | mark.values
        merged[index] = earlier._replace(values=values, fork=earlier.fork or mark.fork)
    return [{"time": m.time, "text": _describe(m), "fork": m.fork} for m in merged.values()]


def _describe(mark: Mark) -> str:
    changes = [setting_text(name, value) for name, value in mark.values.items()]
    return f"t = {mark.time:.2f} s: " + ", ".join(["twins"] * mark.fork + changes)


def _particle(frame: Frame, index: int | None) -> dict[str, Any] | None:
    if index is None:
        return None
    rows = []
    for track, style in zip(frame.tracks, _styles(frame), strict=True):
        state = track.state
        speed = "–" if state.velocity is None else f"{np.linalg.norm(state.velocity[index]):.2f}"
        travelled = np.linalg.norm(state.positions[index, :2] - frame.start[index, :2])
        values = [f"{value:.2f}" for value in (*state.positions[index], travelled)]
        rows.append([style.name, *values, speed])
    return {"index": index, "rows": rows}


def _job(job: Job, bench: Bench) -> dict[str, Any]:
    finished = job.finished.is_set()
    return {
        "number": job.number,
        "title": job.title,
        "progress": job.progress and round(job.progress, 2),
        "finished": finished,
        "error": job.error,
        "files": [
            {"name": path.name, "url": f"files/{bench.token}/{job.number}/{index}"}
            for index, path in enumerate(job.files if finished else [])
        ],
    }
