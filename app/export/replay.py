"""Scenes and movies from saved runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from microrollers.app.export.movie import Movie
from microrollers.app.view import Camera, Pane, Renderer, Scene
from microrollers.kernels import InputError
from microrollers.sim.runs import Recording

_MOST_FRAMES = 1_000_000


def nearest_frame(recording: Recording, time: float) -> int:
    return int(np.abs(recording.times - time).argmin())


def pane_at(recording: Recording, time: float) -> Pane:
    """The saved frame nearest to `time`."""
    index = nearest_frame(recording, time)
    state = recording[index]
    velocity = state.velocity
    if velocity is None and len(recording) > 1:  # a first frame, or another program's trajectory
        other = recording[index - 1 if index else 1]
        if other.time != state.time:
            velocity = (state.positions - other.positions) / (state.time - other.time)
    setup = recording.setup_at(max(state.step - 1, 0))
    return Pane(setup, state.positions, state.time, velocity, recording.start)


@dataclass(frozen=True)
class Replay:
    """One saved run, or two side by side, and how to show them."""

    recordings: Sequence[Recording]
    view: str = "top"
    colour: str = "height"
    dark: bool = False

    @property
    def span(self) -> tuple[float, float]:
        """The times that every run covers."""
        times = [recording.times for recording in self.recordings]
        return float(max(each[0] for each in times)), float(min(each[-1] for each in times))

    def checked_time(self, name: str, time: float) -> float:
        first, last = self.span
        slack = 1e-3 * last  # so that an end may be typed as it was printed
        if not first - slack <= time <= last + slack:
            raise InputError(
                f"{name} is {time:g}, but the frames run from {first:g} to {last:g} s."
            )
        return time

    def scene(self, time: float) -> Scene:
        panes = tuple(pane_at(recording, time) for recording in self.recordings)
        return Scene(panes, self.colour, dark=self.dark)

    def movie_times(self, first: float, last: float, interval: float | None) -> np.ndarray:
        """Evenly spaced times, by default as far apart as the saved frames usually are."""
        gaps = np.diff(self.recordings[0].times)
        interval = interval or (float(np.median(gaps)) if gaps.any() else 0.0) or 1.0
        count = (last - first) / interval + 1
        if count > _MOST_FRAMES:
            raise InputError(f"That movie would have {count:.3g} frames. Raise --speed.")
        return first + interval * np.arange(int(count + 1e-3))

    def film(
        self,
        movie: Movie,
        renderer: Renderer,
        times: np.ndarray,
        progress: Callable[[int, int], None],
    ) -> None:
        camera = Camera.fit(self.scene(times[0]), self.view)
        for done, time in enumerate(times, start=1):
            scene = self.scene(time)
            camera = camera.follow(scene, 1 / movie.fps)
            movie.add(renderer.render(scene, camera, movie.view_size), scene)
            progress(done, len(times))
