"""One tab's camera and picture."""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from microrollers.app.view import Camera, Renderer, Scene, encode_jpeg, pick
from microrollers.app.view.camera import Size
from microrollers.kernels.interface import Array

from .building import Held
from .frames import Frame
from .lab import Lab
from .scenes import Look
from .undo import Origin

_log = logging.getLogger(__name__)
_IN_FLIGHT = 3

Gesture = Callable[[Camera, Scene], Camera]


class Viewer:
    """Draws only as fast as its reader acknowledges, so a slow or closed tab costs nothing."""

    def __init__(
        self, lab: Lab, wake: Callable[[], None], deliver: Callable[[bytes], None]
    ) -> None:
        self._origin = lab.origin
        self._look = Look().presenting(lab.origin.presentation)
        self._faced: Origin | None = None
        self.camera: Camera | None = None
        self.gestures_made = 0
        self.held: Held | None = None
        self.size: Size = (1280, 720)
        self._pixel_ratio = 1.0
        self._lab, self._wake, self._deliver = lab, wake, deliver
        self._gestures: deque[Gesture] = deque(maxlen=256)
        self.handled = self._settled = False
        self._sent = self._allowed = self._choices = 0
        self._drawn: tuple[object, ...] = ()
        self._framed: Array | None = None
        self._followed = time.monotonic()

    @property
    def look(self) -> Look:
        """A new preset or file brings its own colouring."""
        if (origin := self._lab.origin) is not self._origin:
            self._origin, self._look = origin, self._look.presenting(origin.presentation)
        return self._look

    @property
    def watching(self) -> bool:
        return self._sent < self._allowed

    def acknowledge(self, pictures: int) -> None:
        """The reader has shown so many pictures in all."""
        self._allowed = pictures + _IN_FLIGHT
        self._wake()

    def resize(self, size: Size, pixel_ratio: float) -> None:
        self.size, self._pixel_ratio = size, pixel_ratio
        self.hurry()

    def show(self, look: Look) -> None:
        self._look = look
        self.hurry()

    def hold(self, held: Held | None) -> None:
        """Show an obstacle under the pointer, or none."""
        self.held = held
        self.hurry()

    def hurry(self) -> None:
        """Draw the next picture without resting first."""
        self.handled = True
        self._wake()

    def pan(self, dx: float, dy: float) -> None:
        self._move(lambda camera, scene: camera.pan(dx, dy, self.size, len(scene.panes)))

    def orbit(self, dx: float, dy: float) -> None:
        self._move(lambda camera, _: camera.orbit(dx, dy, self.size))

    def zoom(self, factor: float, at: tuple[float, float]) -> None:
        self._move(lambda camera, scene: camera.zoom(factor, at, self.size, len(scene.panes)))

    def face(self, view: str) -> None:
        self._move(lambda _, scene: Camera.fit(scene, view))

    def follow(self, following: bool) -> None:
        self._move(lambda camera, _: replace(camera, following=following))

    def select(self, at: tuple[float, float]) -> None:
        """Select the particle under a pixel, or none."""
        choices = self._choices

        def gesture(camera: Camera, scene: Scene) -> Camera:
            hit = pick(scene, camera, self.size, at)
            if choices == self._choices:
                self._look = replace(self.look, selected=hit[1] if hit else None)
            return camera

        self._move(gesture)

    def choose(self, index: int | None) -> None:
        """Select a particle by number, or none. That overrules clicks that wait for a drawing."""
        self._choices += 1
        self.show(replace(self.look, selected=index))

    def draw(self, renderer: Renderer) -> bool:
        self.handled = False
        frame, history = self._lab.shown, self._lab.experiment.history
        if frame is None or history is None:
            return False
        size, now = self.size, time.monotonic()
        elapsed, self._followed = now - self._followed, now
        plan = self.held or (self._lab.setup.obstacles if "obstacles" in self._lab.staged else ())
        at_rest = self._settled and not self._gestures and self._faced is self._lab.origin
        if at_rest and self._drawn == (frame, self.camera, self.look, size, plan):
            return False
        try:
            camera = self._aim(frame, Look().scene(frame, history), elapsed)
            wanted = (frame, camera, self.look, size, plan)
            if wanted == self._drawn:
                return False
            self._drawn = wanted
            scene = self.look.scene(frame, history, camera)
            if plan:
                setup = self._lab.setup
                standing = setup.physics.solids.centres
                planned = plan.spheres(setup) if isinstance(plan, Held) else standing
                panes = tuple(replace(pane, planned=planned) for pane in scene.panes)
                scene = replace(scene, panes=panes)
            picture = encode_jpeg(renderer.render(scene, camera, size, self._pixel_ratio))
        except Exception:
            # The loop serves every tab and the exports: one bad picture must not end it.
            _log.exception("A picture could not be drawn")
            self._drawn, self._settled = (frame, self.camera, self.look, size, plan), True
            self._faced = self._lab.origin
            return False
        self._sent += 1
        self._deliver(picture)
        return True

    def _aim(self, frame: Frame, scene: Scene, elapsed: float) -> Camera:
        """Frame a new run afresh, apply the user's gestures, and follow the front."""
        camera, origin = self.camera, self._lab.origin
        if camera is None or frame.start is not self._framed or origin is not self._faced:
            usual = origin.presentation
            view = camera.view if camera and origin is self._faced else usual.view
            camera = usual.camera(scene) if view == usual.view else Camera.fit(scene, view)
            if self._framed is not None and len(self._framed) != len(frame.start):
                # Not `usual`: the new run's origin may have arrived since that was read.
                self._look = replace(self.look, selected=self._origin.presentation.traced)
            self._framed, self._faced = frame.start, origin
            self.gestures_made += 1
        while self._gestures:
            camera = self._gestures.popleft()(camera, scene)
            self.gestures_made += 1
        # A camera that went on following would pull the wall from under the pointer.
        self.camera = camera if self.held else camera.follow(scene, elapsed)
        self._settled = self.camera is camera
        return self.camera

    def _move(self, gesture: Gesture) -> None:
        self._gestures.append(gesture)
        self.hurry()
