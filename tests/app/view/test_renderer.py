import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from microrollers.app.view import (
    COLOURINGS,
    VIEWS,
    Camera,
    Scene,
    create_renderer,
    encode_jpeg,
    flow_slice,
    opengl,
)
from microrollers.app.view.colouring import colour_scale
from microrollers.app.view.theme import theme
from microrollers.app.view.wall import ruler_length
from support.needs import missing
from support.scenes import coloured, pane_of, strip_scene

SIZE = (640, 400)
MIDDLE = np.s_[60:-60]  # the rows that hold no overlay


@pytest.fixture(scope="module")
def with_gl():
    with create_renderer() as renderer:
        if renderer.advice:
            missing(renderer.advice)
        yield renderer


@pytest.fixture(scope="module", params=["opengl", "software"])
def renderer(request):
    if request.param == "opengl":
        return request.getfixturevalue("with_gl")
    return create_renderer(software=True)


def looking_down(width=32.0, centre=(0.0, 0.0, 0.0)):
    return Camera(centre, (width, 1e-3), -90.0, 90.0)


def highlighted(image):
    return (np.abs(np.asarray(image).astype(int) - theme(False).highlight) < 70).all(axis=2)


@pytest.mark.parametrize("width", [64.0, 8.0])  # as points, and as triangles
def test_a_sphere_has_its_true_size_and_place_and_is_lit_from_above(renderer, width):
    scene = Scene((pane_of([[0.5, -1.0, 1.0]], radius=0.8),))
    image = renderer.render(scene, looking_down(width), SIZE)
    mask, scale = np.asarray(image)[MIDDLE][..., 1] < 140, SIZE[0] / width
    row, column = ndimage.center_of_mass(mask)
    assert np.sqrt(mask.sum() / np.pi) == pytest.approx(0.8 * scale, abs=0.6)
    assert (column + 0.5, row + 60.5) == pytest.approx((320 + scale, 200 - scale / 2), abs=0.5)
    upper, lower = (image.getpixel((column, row + 60 + s * 0.5 * scale)) for s in (-1, 1))
    assert sum(upper) > sum(lower)


def test_the_scale_bar_is_true(renderer):
    camera = looking_down(130.0)
    image = renderer.render(Scene((pane_of([[0, 0, 1]]),)), camera, SIZE, text_scale=1)
    bar = (np.asarray(image)[-30:, :300] == theme(False).ink).all(axis=2).sum(axis=1).max()
    assert bar == round(ruler_length(camera, SIZE) * SIZE[0] / 130.0)


def test_the_higher_sphere_hides_the_lower(renderer):
    def centre_pixel(*heights):
        scene = Scene((pane_of([[0, 0, height] for height in heights]),))
        return renderer.render(scene, looking_down(), SIZE).getpixel((320, 200))

    assert centre_pixel(1, 15) == centre_pixel(15, 1) == centre_pixel(15, 15) != centre_pixel(1, 1)


def test_a_sphere_at_the_edge_is_drawn_in_part(renderer):
    image = renderer.render(Scene((pane_of([[0, 16.3, 1]]),)), looking_down(), SIZE)
    assert coloured(image)[200, 0]


def test_a_periodic_box_is_wrapped_and_the_trail_breaks_at_its_side(renderer):
    def picture(shift, trail=None):
        pane = pane_of([[10 + shift, 2 - shift, 1]], extras={"trail": trail}, periodic=(20, 20))
        scene = Scene((pane,), selected=0)
        return renderer.render(scene, Camera.fit(scene), SIZE)

    assert picture(60) == picture(0)
    trail = np.array([[10.0, y, 1.0] for y in range(-3, 3)])
    line = highlighted(picture(0, trail))[200]
    assert line.sum() > highlighted(picture(0))[200].sum() + 20
    assert not line[320]


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("dark", [False, True])
def test_software_draws_what_opengl_draws(with_gl, view, dark):
    scene = strip_scene(3.0, twins=True, dark=dark, selected=7)
    camera = Camera.fit(scene, view)
    first, second = (
        np.asarray(each.render(scene, camera, SIZE)).astype(int)
        for each in (with_gl, create_renderer(software=True))
    )
    assert coloured(Image.fromarray(first.astype(np.uint8)))[MIDDLE].mean() > 0.01
    assert (np.abs(first - second).max(axis=2) > 40).mean() < 0.005


def test_a_picture_in_tiles_is_the_same_picture(with_gl, monkeypatch):
    scene = strip_scene(3.0)
    camera = Camera.fit(scene, "3d")
    whole = np.asarray(with_gl.render(scene, camera, SIZE)).astype(int)
    monkeypatch.setattr(opengl, "_TILE", 150)
    assert np.abs(np.asarray(with_gl.render(scene, camera, SIZE)) - whole).max() <= 8


@pytest.mark.parametrize("colour", [name for name in COLOURINGS if name != "kind"])
def test_colours_follow_their_quantity(colour):
    scene = strip_scene(3.0, colour=colour)
    pane, scale = scene.panes[0], colour_scale(scene)
    values = {
        "height": pane.positions[:, 2],
        "speed": np.linalg.norm(pane.velocity, axis=1),
        "start": pane.start[:, 0],
    }[colour]
    colours = scale.colours(pane, np.argsort(values))
    changes = np.any(colours[1:] != colours[:-1], axis=1).sum()
    assert changes + 1 == len(np.unique(colours, axis=0)) > 10
    assert len(scale.ticks()) >= 2


def test_the_flow_is_drawn_above_the_wall_only(renderer):
    pane = pane_of([[0, 0, 1.5]])
    camera = Camera.fit(Scene((pane,)), "side")
    flow = flow_slice(pane.setup, pane.positions, np.zeros((1, 3)), np.eye(3)[[1]], camera)
    plain, with_flow = (
        np.asarray(renderer.render(Scene((each,)), camera, SIZE))
        for each in (pane, replace(pane, flow=flow))
    )
    changed = (plain != with_flow).any(axis=2)
    wall = int(camera.project(np.zeros((1, 3)), SIZE)[1, 0])
    assert changed[wall - 100 : wall].mean() > 0.01
    assert not changed[wall + 2 :].any()


@pytest.mark.parametrize("factor", [1e-30, 1e30])
@pytest.mark.parametrize("size", [(1, 1), (33, 700), SIZE])
def test_any_zoom_and_size_gives_a_picture(renderer, factor, size):
    scene = strip_scene(twins=True, selected=10**6)
    camera = Camera.fit(scene, "3d").zoom(factor, (0, 0), size)
    assert Image.open(io.BytesIO(encode_jpeg(renderer.render(scene, camera, size)))).size == size


def test_without_gl_software_takes_over_and_says_how_to_get_it():
    renderer = create_renderer(backends=["no_such_backend"])
    assert renderer.name == "software"
    assert "install" in renderer.advice


def test_gl_that_loads_but_draws_nothing_is_not_used(with_gl, monkeypatch):
    monkeypatch.setattr(opengl.OpenGLRasteriser, "_draw_sprites", lambda *_: None)
    assert "test frame" in create_renderer(backends=["egl"]).advice
