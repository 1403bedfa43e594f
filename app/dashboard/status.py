"""Everything that a tab shows apart from its picture and its plots, as plain data."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from microrollers.app.labels import chamber_text, for_the_page, has_noisy_velocity, population_text
from microrollers.app.live.experiment import Activity
from microrollers.app.live.frames import Frame, Track
from microrollers.app.live.history import History
from microrollers.app.live.jobs import Job
from microrollers.app.live.scenes import Look
from microrollers.app.live.viewer import Viewer
from microrollers.app.view.colouring import colour_scale
from microrollers.app.view.styles import Style, styles_of
from microrollers.kernels.runtime.progress import preparation
from microrollers.sim import Setup
from microrollers.sim.dynamics.contact import overload_note
from microrollers.sim.dynamics.field import harmonics, phase_of
from microrollers.sim.observables.kinds import body_name, centre_of, tilt_of
from microrollers.sim.setup.events import SLACK

from .captions import caption
from .cautions import crossing_warning, forces_note
from .controls import settings
from .marks import marks, protocol_note
from .services import Services

_COMPILING = "On first use the code is compiled, which can take a minute."


def status(services: Services, viewer: Viewer) -> dict[str, Any]:
    """The page's scripts listen to each key by its name, and hear of it when it changes."""
    lab = services.lab
    frame, history, camera = lab.shown, lab.experiment.history, viewer.camera
    recording = services.exports.recording
    setup = lab.setup
    parts = {
        "settings": settings(setup, _last_entry_before(setup, frame)),
        "caption": caption(setup),
        "run": {
            "name": lab.name,
            "moving": lab.moving,
            "past": lab.playhead is not None,
            "twins": _styles(frame) if frame and frame.twins else None,
            "noise_differs": frame is not None and "noise" in frame.differs,
            "until": lab.worker.until,
            "undo": lab.next_undone(),
            "redo": lab.next_undone(redo=True),
            "pace": f"{lab.worker.pace:g}",
            "recording": recording is not None,
        },
        "tracks": lab.overlay and lab.overlay.name,
        "tool": {"run": lab.origin.name, "tool": lab.origin.presentation.tool},
        **_activity(services),
        "error": lab.worker.error,
        "camera": camera and {"view": camera.view, "following": camera.following},
        "renderer": {"name": services.drawing.renderer_name, "advice": services.drawing.advice},
        "jobs": [_job(job, services) for job in services.exports.jobs.all if job is not recording],
    }
    if frame is None or history is None:
        return parts
    playhead = lab.playhead
    return parts | {
        "line": _line(services, frame),
        "timeline": {
            "first": history.frames[0].time,
            "last": history.head.time,
            "now": playhead.position() if playhead else history.head.time,
        },
        "marks": marks(history),
        "look": _look(viewer.look, frame),
        "field": _field_paths(frame),
        "warnings": {
            "crossing": for_the_page(overload_note(frame.tracks[0].state))
            or crossing_warning(frame, history),
            "protocol": protocol_note(frame),
            "forces": forces_note(frame),
            "twin": ""
            if frame.setup.step_warning
            else for_the_page(frame.track(1).setup.step_warning),
        },
        "particle": _particle(frame, viewer.look.selection_in(frame)),
    }


def _last_entry_before(setup: Setup, frame: Frame | None) -> float:
    """A time just after it, which changes seldom enough for the settings to be remembered."""
    ends = (event.time + event.ramp for event in setup.protocol)
    return max((end * SLACK for end in ends if frame and end <= frame.time), default=0.0)


def _styles(frame: Frame) -> list[Style]:
    return styles_of([track.setup for track in frame.tracks])


def _look(look: Look, frame: Frame) -> dict[str, Any]:
    scale = colour_scale(replace(look, selected=None, streaks=0.0).scene(frame, History((frame,))))
    ends = [f"{end:.3g}" for end in (scale.low, scale.high)]
    return {
        "colour": look.colour,
        "kinds": "species" if frame.setup.species else "kind of body" * bool(frame.setup.bodies),
        "flow": look.flow,
        "streaks": None if frame.tracks[0].state.passive is None else look.streaks,
        "range": look.colour_range,
        "ends": ends,
    }


def _field_paths(frame: Frame) -> list[dict[str, Any]]:
    """For each run in a field, B₀, B_c and B_s of B₀ + B_c cos ωt + B_s sin ωt from now on."""
    paths = []
    for track, style in zip(frame.tracks, _styles(frame), strict=True):
        if (physics := track.setup.physics).magnet:
            rows = harmonics(physics, phase_of(physics, track.state))
            if not physics.drive.rate:
                rows[0], rows[1:] = rows[0] + rows[1], 0.0
            tone = style.tone if frame.twins else ""
            paths.append(
                {"harmonics": rows.tolist(), "shaped": physics.drive.is_shaped, "tone": tone}
            )
    return paths


def _activity(services: Services) -> dict[str, Any]:
    """What the user is waiting for, and the share of it that is done, where that is known."""
    now = time.monotonic()
    drawing = Activity("Drawing", services.drawing.drawing_since, 1.5)
    for activity in (services.lab.experiment.activity, drawing):
        if activity and (seconds := now - activity.since) > activity.patience:
            if activity is not drawing and (work := preparation()):
                text = f"{work.text[:1].upper()}{work.text[1:]}… {seconds:.0f} s"
                done = f"{work.done:,} of {work.total:,}" if work.total else f"{work.done} so far"
                share = work.done / work.total if work.total else None
                return {"activity": f"{text}\n{done}", "progress": share}
            return {"activity": f"{activity.text}… {seconds:.0f} s\n{_COMPILING}", "progress": None}
    return {"activity": "", "progress": None}


def _line(services: Services, frame: Frame) -> dict[str, str]:
    worker, engine = services.lab.worker, services.lab.experiment.engine
    rate = worker.steps_per_second
    held = " (limited by the playback speed)" if rate * frame.dt > 0.95 * worker.pace else ""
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
        "contacts": " | ".join(str(track.state.obstacle_contacts) for track in frame.tracks)
        if frame.setup.obstacles
        else "",
        "chamber": chamber_text(frame.setup) if frame.setup.ceiling else "",
        "particles": population_text(frame.setup)
        if frame.setup.bodies or frame.setup.species
        else f"{frame.movers:,}",
        "engine": f"{engine.device.upper()} · {engine.method}" if engine else "saved run",
        "note": engine.note if engine else "",
    }


def _particle(frame: Frame, index: int | None) -> dict[str, Any] | None:
    if index is None:
        return None
    rows, setup = [], frame.setup
    for track, style in zip(frame.tracks, _styles(frame), strict=True):
        state = track.state
        # One step's Brownian kick over Δt would pass for a speed.
        velocity = None if has_noisy_velocity(track.setup) else state.velocity
        velocity = None if velocity is None else centre_of(setup, velocity, index)
        speed = "–" if velocity is None else f"{np.linalg.norm(velocity):.2f}"
        centre = track.centre(index)
        travelled = np.linalg.norm((centre - centre_of(setup, frame.start, index))[:2])
        rows.append([style.name, *(f"{value:.2f}" for value in (*centre, travelled)), speed])
        if np.isfinite(tilt := tilt_of(setup, state.positions, index)):
            rows[-1].append(f"{tilt:.0f}")
    return {"index": index, **_described(frame.tracks[0], index), "rows": rows}


def _described(track: Track, mover: int) -> dict[str, str]:
    """A mover's kind and, in a mixture, the diameter of its spheres."""
    physics, state = track.setup.physics, track.state
    sphere = physics.assembly.first[mover]
    number = physics.species_of(state)[sphere]
    if number < 2:
        kind = "Passive" if number else "Roller"
    elif (body := physics.species[number].body) and not body.entry.name:
        kind = body_name(body.entry).capitalize()
    else:
        kind = physics.species[number].name
    if not physics.is_mixture:
        return {"kind": kind}
    return {"kind": kind, "size": f"⌀ {2 * physics.spheres_of(state).radii[sphere]:.3g} µm"}


def _job(job: Job, services: Services) -> dict[str, Any]:
    finished = job.finished.is_set()
    return {
        "number": job.number,
        "title": job.title,
        "progress": job.progress and round(job.progress, 2),
        "finished": finished,
        "error": job.error,
        "note": job.note,
        "files": [
            {"name": path.name, "url": f"files/{services.token}/{job.number}/{index}"}
            for index, path in enumerate(job.files if finished else [])
        ],
    }
