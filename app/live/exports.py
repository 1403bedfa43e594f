"""Snapshots, data and movies of the run, made in the background."""

import re
import shutil
import textwrap
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from microrollers.app.export import data
from microrollers.app.export.charts import Chart
from microrollers.app.export.figures import write_figure
from microrollers.app.export.methods import methods_text
from microrollers.app.export.printing import charts_figure, write_charts_table
from microrollers.app.export.targets import check_background
from microrollers.app.view import Camera
from microrollers.app.view.styles import styles_of
from microrollers.kernels import InputError
from microrollers.sim import Setup, State
from microrollers.sim.files import setup_to_toml, write_atomically, write_positions
from microrollers.sim.files.positions.choice import AS_WRITTEN

from .frames import Frame
from .jobs import Job, Jobs
from .lab import Lab
from .recorder import Recorder
from .render_loop import RenderLoop
from .saved import replaying_setup, save_history, why_not_repeated
from .shot import Format, Shot
from .viewer import Viewer

_LONGEST_MOVIE = 3600


class Exports:
    """Each method takes hold of the moment on show and returns the job that writes it."""

    def __init__(self, lab: Lab, drawing: RenderLoop, folder: Path) -> None:
        self.jobs = Jobs(folder)
        self._lab, self._drawing = lab, drawing
        self._recording: tuple[Recorder, Job] | None = None

    @property
    def recording(self) -> Job | None:
        """The movie that is being recorded."""
        return self._recording[1] if self._recording and not self._recording[0].stopped else None

    def snapshot(self, viewer: Viewer, form: Format) -> Job:
        """The picture, the positions and the setup in one archive."""
        frame = self._lab.stored
        draw = Shot(self._lab, viewer, self._drawing, form)
        stem, first = self._stem(frame), self._lab.experiment.past.frames[0]

        def work(job: Job) -> list[Path]:
            parts = [draw.still(frame, job.folder / f"{stem}.png")]
            parts += _write_positions(frame, job.folder / stem, "csv")
            for path, track in zip(
                _paths(frame, job.folder / stem, ".toml"), frame.tracks, strict=True
            ):
                parts += _write_setup(track.setup, first, path)
            with ZipFile(job.folder / f"{stem}.zip", "w", ZIP_DEFLATED) as archive:
                for part in parts:
                    archive.write(part, part.name)
            return [job.folder / f"{stem}.zip"]

        return self.jobs.start("Snapshot", work)

    def still(self, viewer: Viewer, form: Format) -> Job:
        frame = self._lab.stored
        draw, name = Shot(self._lab, viewer, self._drawing, form), f"{self._stem(frame)}.png"
        return self.jobs.start("Still", lambda job: [draw.still(frame, job.folder / name)])

    def positions(self, kind: str) -> Job:
        frame = self._lab.stored
        stem = self._stem(frame)
        return self.jobs.start(
            "Positions", lambda job: _write_positions(frame, job.folder / stem, kind)
        )

    def plots(self, charts: Callable[[], list[Chart]], kind: str) -> Job:
        """Charts as a table (csv) or as a figure (png, svg, pdf)."""
        frame = self._lab.stored
        name = f"{self._stem(frame)}-plots.{kind}"

        def work(job: Job) -> list[Path]:
            if kind == "csv":
                write_charts_table(job.folder / name, charts())
            else:
                write_figure(charts_figure(charts(), frame.time), job.folder / name)
            return [job.folder / name]

        return self.jobs.start("Plots", work)

    def table(self, viewer: Viewer, kind: str) -> Job:
        """Velocities, the trail, the flow slice or all tracks, as CSV."""
        frame, history, camera = self._lab.stored, self._lab.experiment.past, viewer.camera
        look = replace(viewer.look, flow=kind == "flow")
        traced = look.selection_in(frame)
        if kind == "trail" and traced is None:
            raise InputError("Click a roller first, to choose the trail to export.")
        whole = kind in ("trail", "tracks")
        stem = f"{self._stem(None if whole else frame)}-{kind}"

        def work(job: Job) -> list[Path]:
            paths = _paths(history.head if whole else frame, job.folder / stem, ".csv")
            scene = look.scene(frame, history, camera or Camera.fit(look.scene(frame, history)))
            for twin, path in enumerate(paths):
                states = [each.track(twin).state for each in history.frames]
                setup = frame.track(twin).setup
                if kind == "tracks":
                    data.write_tracks(
                        path, setup, states, [state.step for state in states], job.advance
                    )
                elif kind == "trail":
                    data.write_trail(path, setup, states, traced or 0)
                elif (pane := scene.panes[twin]).flow:
                    data.write_flow(path, pane.flow)
                else:
                    data.write_velocities(path, setup, pane.state)
            return paths

        return self.jobs.start(kind.capitalize(), work)

    def methods(self) -> Job:
        """The model, every value, the scales and the sources, for each twin."""
        settled, stem = self._lab.settled(), f"{self._stem()}-methods"

        def work(job: Job) -> list[Path]:
            history = settled()
            paths = _paths(history.head, job.folder / stem, ".md")
            for twin, path in enumerate(paths):
                own = history.of_twin(twin)
                changes = [(change.time, change.values) for change in own.changes]
                text = methods_text(own.first_setup, changes, own.head.tracks[0].state)
                write_atomically(path, text)
            return paths

        return self.jobs.start("Methods", work)

    def setup(self) -> Job:
        """The setup that replays the run, or that of the first twin."""
        settled, stem, original = self._lab.settled(), self._stem(), self._lab.origin.setup

        def work(job: Job) -> list[Path]:
            history = settled()
            setup, job.note = replaying_setup(history, original), why_not_repeated(history)
            return _write_setup(setup, history.frames[0], job.folder / f"{stem}.toml", job.note)

        return self.jobs.start("Setup", work)

    def run(self) -> Job:
        """The history as a zipped run folder, or one for each twin."""
        settled, stem = self._lab.settled(), f"{self._stem()}-run"

        def work(job: Job) -> list[Path]:
            history = settled()
            archives = _paths(history.head, job.folder / stem, ".zip")
            for twin, archive in enumerate(archives):
                folder = archive.with_suffix("")
                save_history(folder, history.of_twin(twin), job.advance)
                shutil.make_archive(str(folder), "zip", job.folder, folder.name)
                shutil.rmtree(folder)
            return archives

        return self.jobs.start("Run", work)

    def stretch(self, viewer: Viewer, form: Format, first: float, last: float) -> Job:
        """A movie of the history between two times."""
        history = self._lab.experiment.past
        first, last = max(first, history.frames[0].time), min(last, history.head.time)
        if not last > first:
            raise InputError(
                f"That stretch is empty. The history runs from {history.frames[0].time:g} s "
                f"to {history.head.time:g} s, and 'from' must come before 'to'."
            )
        if (last - first) / form.speed > _LONGEST_MOVIE:
            raise InputError("That movie would last over an hour. Raise its speed.")
        draw, name = Shot(self._lab, viewer, self._drawing, form), self._movie_name(form)
        frames = history.between(first, last)
        return self.jobs.start(
            "Movie", lambda job: [draw.movie(frames, job.folder / name, job, last - first)]
        )

    def record(self, viewer: Viewer, form: Format) -> Job:
        """Film every step from now until `stop_recording`."""
        if job := self.recording:
            return job
        if self._lab.playhead:
            raise InputError(
                "Record films new steps, and you are looking at an earlier time. For a movie of "
                "what has already run, use Export movie. To film from here on, press Resume here "
                "first."
            )
        draw, name = Shot(self._lab, viewer, self._drawing, form), self._movie_name(form)
        recorder = Recorder(self._lab.experiment)
        self._lab.worker.recorder = recorder

        def work(job: Job) -> list[Path]:
            try:
                return [draw.movie(recorder, job.folder / name, job, None)]
            finally:
                recorder.stop()

        job = self.jobs.start("Recording", work)
        self._recording = recorder, job
        return job

    def stop_recording(self) -> Job | None:
        job = self.recording
        if self._recording:
            self._recording[0].stop()
        return job

    def _stem(self, frame: Frame | None = None) -> str:
        name = re.sub(r"[^\w.-]+", "-", self._lab.name)[:40].strip(".-") or "microrollers"
        return f"{name}-step{frame.step}" if frame else name

    def _movie_name(self, form: Format) -> str:
        check_background(form.movie, form.background)
        return f"{self._stem()}.{form.movie}"


def _paths(frame: Frame, stem: Path, suffix: str) -> list[Path]:
    """One for each twin."""
    tags = ["-first", "-second"] if frame.twins else [""]
    if frame.twins and "noise" in frame.differs:
        tags = [f"-{style.name.lower()}" for style in styles_of([t.setup for t in frame.tracks])]
    return [stem.with_name(f"{stem.name}{tag}{suffix}") for tag in tags]


def _write_positions(frame: Frame, stem: Path, kind: str) -> list[Path]:
    paths = _paths(frame, stem, f".{kind}")
    for path, track in zip(paths, frame.tracks, strict=True):
        write_positions(path, track.state, track.setup)
    return paths


def _write_setup(setup: Setup, first: Frame, path: Path, note: str = "") -> list[Path]:
    """A start that came from a file goes with it: an upload is gone once the server stops."""
    paths = [path]
    if setup.positions_file:
        paths.append(path.with_name(f"{path.stem}-start.csv"))
        state = first.tracks[0].state
        spheres = State(
            first.start, passive=state.passive, radii=state.radii, species=state.species
        )
        start = state if first.is_start else spheres
        write_positions(paths[1], start, setup)
        setup = setup.replace(positions_file=paths[1].name, **AS_WRITTEN)
    comment = "".join(f"# {line}\n" for line in textwrap.wrap(note, 96))
    write_atomically(path, comment + setup_to_toml(setup))
    return paths
