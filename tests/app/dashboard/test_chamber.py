"""The chamber's controls and its part of the form, in a real browser."""

import pytest

pytestmark = pytest.mark.browser


def test_the_chambers_boxes_appear_as_they_come_to_apply(tab):
    page = tab.page
    tab.unfold("Chamber, flow and cargo")
    assert not (page.is_visible("#sealed") or page.is_visible('[data-field="mean_flow"]'))
    tab.enter("ceiling", "8 um")
    tab.wait_for('[data-line="chamber"]:text-is("ceiling at 8 µm")')
    assert page.is_visible('[data-field="mean_flow"]') and not page.is_visible("#sealed")
    tab.unfold("Advanced")
    tab.enter("periodic", "20, 20")
    page.click("#sealed")
    tab.wait_for('[data-line="chamber"]:text-is("ceiling at 8 µm, sealed")')
    tab.enter("ceiling", "")
    assert not tab.line("chamber") and not page.is_visible("#sealed")

    tab.button("My experiment").click()
    page.click("#mine summary:has-text('Chamber')")
    for text, unfolds in ("20 um", True), ("No ceiling", False), ("", False):
        page.fill("#mine [name=ceiling]", text)
        shown = [page.is_visible(f"#mine [name={name}]") for name in ("sealed", "flow_rate")]
        assert shown == [unfolds, unfolds]
