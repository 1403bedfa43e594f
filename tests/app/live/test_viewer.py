import pytest

from microrollers.app.live import viewer as viewer_module
from microrollers.app.view import create_renderer


@pytest.mark.parametrize(("escaped", "selected"), [(False, 3), (True, None)])
def test_a_click_that_waits_for_a_drawing_does_not_overtake_a_later_choice(
    lab, monkeypatch, escaped, selected
):
    monkeypatch.setattr(viewer_module, "pick", lambda *_: (0, 3))
    viewer = viewer_module.Viewer(lab, lambda: None, lambda _: None)
    viewer.resize((320, 240), 1)
    viewer.select((10, 10))
    if escaped:
        viewer.choose(None)
    with create_renderer() as renderer:
        assert viewer.draw(renderer)
    assert viewer.look.selected == selected
