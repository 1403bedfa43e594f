"""One picture, at any resolution."""

from pathlib import Path

from microrollers.app.export.plots import Composition
from microrollers.app.export.targets import check_background, check_size, checked_suffix
from microrollers.app.view import Camera, Renderer, Scene
from microrollers.app.view.camera import Size
from microrollers.app.view.renderer import encode
from microrollers.sim.files import write_atomically

STILL_FORMATS = ("png", "jpg", "jpeg")
_LARGEST_SIDE = 16384


def save_still(
    path: str | Path,
    renderer: Renderer,
    scene: Scene,
    camera: Camera,
    size: Size,
    plots: bool = False,
) -> None:
    """Write a PNG or JPEG. Call it on the renderer's thread."""
    kind = checked_suffix(path, STILL_FORMATS)
    check_size(size, _LARGEST_SIDE)
    check_background(kind, scene.background)
    composition = Composition(size, plots)
    image = composition.compose(renderer.render(scene, camera, composition.view_size), scene)
    write_atomically(path, encode(image, "PNG" if kind == "png" else "JPEG", quality=95))
