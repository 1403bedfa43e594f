"""The page shows no number that it cannot stand behind, in a real browser."""

import csv
import math

import numpy as np
import pytest
from PIL import Image

from microrollers.sim import Setup
from microrollers.sim.files import setup_to_toml
from support.runs import small_setup, wait_until
from support.scenes import coloured

pytestmark = pytest.mark.browser


def start_from(tab, folder, setup, positions=None):
    """Open a setup, and wait at t = 0."""
    files = [folder / "own.toml"]
    if positions is not None:
        files.append(folder / "own.csv")
        np.savetxt(files[1], positions, delimiter=",", header="x,y,z", comments="")
        setup = setup.replace(positions_file="own.csv")
    files[0].write_text(setup_to_toml(setup), encoding="utf-8")
    tab.start_from(*files)


def rows_of(spacing):
    """Dense rows along x, so far apart in a period of 200 µm."""
    y, x = np.meshgrid(np.arange(0, 200, spacing), 2.0 * np.arange(20))
    return np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])


def test_the_front_is_measured_along_a_drive_at_180_degrees(tab):
    tab.unfold("Drive")
    tab.page.get_by_role("slider", name="Direction").fill("180")
    tab.run_until(1.6)
    wait_until(lambda: tab.readout("density") == "along 180°")
    tab.show_plots("Growth")
    wait_until(lambda: (x := tab.plotted("peclet")["x"]) and x[0] and x[0][-1] > 1.59)
    assert float(tab.readout("peclet")) > 0
    position = tab.plotted("position")["y"][0]
    assert position[-1] > position[0]


def test_the_wavelength_comes_with_its_band_and_resolution_or_not_at_all(tab, tmp_path):
    wait_until(lambda: tab.readout("spectrum") == "λ –")
    band = wait_until(lambda: tab.plotted("spectrum", "band")["high"])
    assert band == [0.26]
    setup = Setup(particles=200, periodic=(0, 200), device="cpu")
    start_from(tab, tmp_path, setup, rows_of(20))
    wait_until(lambda: tab.readout("spectrum") == "λ – (20 µm is out of band)")
    start_from(tab, tmp_path, setup.replace(particles=100, periodic=(0, 200)), rows_of(40))
    wait_until(lambda: tab.readout("spectrum") == "λ 40 µm (36–44)")


def test_a_uniform_layer_shows_nothing_of_a_front(tab, tmp_path):
    start_from(tab, tmp_path, small_setup(periodic=(12, 12)))
    wait_until(lambda: tab.plots == {"heights", "speeds", "mean_speed"})
    assert not tab.page.get_by_role("tab", name="Growth").is_visible()
    tab.show_plots("Profiles")
    assert tab.plots == {"heights", "density", "pairs"}


def test_lone_heights_are_dots_with_gaps_between_and_contact_is_marked(tab, tmp_path):
    heights = np.array([0.2, 0.4, *[1.0] * 22])
    start_from(
        tab, tmp_path, small_setup(), np.column_stack([3 * np.arange(24), 0 * heights, heights])
    )
    wait_until(lambda: tab.readout("heights") == f"⟨h⟩ {heights.mean():.2f} µm")
    wait_until(lambda: np.isfinite(tab.plotted("heights")["y"][1]).sum() == 3)
    wait_until(lambda: len(tab.plotted("heights", "dots")["x"]) == 6)
    drawn = np.isfinite(tab.plotted("heights")["y"][1])
    assert not (drawn[1:] & drawn[:-1]).any()
    assert tab.plotted("heights", "marks")["x"] == [pytest.approx(math.log10(0.656))]
    assert tab.plotted("heights", "label")["text"] == ["h = a"]


def test_the_colour_scale_has_a_range_and_an_arrow_where_it_clips(tab):
    def arrow():
        """The pixels just beyond the bar's right end."""
        return coloured(tab.pixels())[-40:-20, -24:-12].sum()

    tab.unfold("View")
    tab.catch_up()
    assert arrow() == 0
    tab.type("#colour-high", 0.8)
    wait_until(lambda: arrow() > 10)
    tab.button("Fit").click()
    wait_until(lambda: arrow() == 0 and float(tab.page.input_value("#colour-high")) > 0.8)
    tab.type("#colour-low", 99)
    assert "first below the second" in tab.text("#notices .bad")


def test_advanced_shows_the_values_in_force_and_the_methods_list_them(tab, tmp_path):
    def hint(field):
        return float(tab.page.get_attribute(f'[data-field="{field}"]', "placeholder") or "nan")

    kT, a = Setup().kT, Setup().radius
    tab.unfold("Advanced")
    assert (hint("weight"), hint("repulsion")) == pytest.approx((2 * kT / a, 4 * kT))
    tab.take_steps(1)
    tab.enter("weight", kT / a)
    wait_until(lambda: hint("gravitational_height") == pytest.approx(2))
    tab.take_steps(1)
    methods = tab.download("Export methods summary", tmp_path).read_text("utf-8")
    for words in (
        "| `repulsion` | 0.016567786 | pN·µm |",
        "τ_D",
        "146, 134104",
        "| 0.016 | Weight mg",
    ):
        assert words in methods


def test_frequent_wall_crossings_raise_a_warning(tab):
    tab.run_until(0.48)
    assert not tab.page.is_visible("#crossing-warning")
    tab.unfold("Advanced")
    tab.enter("wall_repulsion", 0)
    tab.enter("weight", 5)
    tab.run_until(0.96)
    assert "through the wall" in tab.text("#crossing-warning:visible")


def test_plots_zoom_switch_scale_average_and_pin(tab, tmp_path):
    def x_range():
        code = "Bokeh.documents[0].get_model_by_name('density-plot').x_range"
        return tab.page.evaluate(f"{code}.end - {code}.start")

    tab.run_until(0.48)
    assert tab.readout("heights") == f"⟨h⟩ {tab.positions(tmp_path)[:, 2].mean():.2f} µm"
    tab.button("Pin").click()
    tab.run_until(0.96)
    wait_until(lambda: tab.plotted("density")["colour"] == ["#c2189f", "#667085", "#c2189f"])
    assert tab.plotted("density")["alpha"] == [0.4, 1, 1]
    assert "pinned at 0." in tab.text("#legend")
    for name, pressed in ("Growth", "false"), ("Overview", "true"):
        tab.show_plots(name)
        assert tab.button("Pin").get_attribute("aria-pressed") == pressed
    tab.button("Time average").click()
    wait_until(lambda: tab.text("#plot-density .scope") == "t = 0.48–0.96 s")

    def bins_with_part_of_a_roller():
        counts = np.array(tab.plotted("density")["y"][2]) * 24 * 1.312
        return np.count_nonzero(np.abs(counts - counts.round()) > 0.01)

    wait_until(lambda: bins_with_part_of_a_roller() > 5)
    linear = max(tab.plotted("density")["y"][2])
    tab.button("Logarithmic density").click()
    wait_until(
        lambda: np.nanmax(tab.plotted("density")["y"][2]) == pytest.approx(math.log10(linear))
    )

    whole, box, mouse = x_range(), tab.page.locator("#plot-density").bounding_box(), tab.page.mouse
    mouse.move(box["x"] + 150, box["y"] + 60)
    mouse.down()
    mouse.move(box["x"] + 230, box["y"] + 130, steps=4)
    mouse.up()
    wait_until(lambda: x_range() < whole / 2)
    tab.button("Zoom out of density").click()
    wait_until(lambda: x_range() > 0.9 * whole)


def test_speeds_at_a_chosen_lag_agree_with_the_exported_tracks(tab, tmp_path):
    tab.run_until(0.64)
    tab.show_plots("Motion")
    wait_until(lambda: tab.readout("speeds") == "appears after 1 s at these settings")
    tab.type("#lag", 0.1)
    wait_until(lambda: tab.readout("speeds").endswith("lag 0.096 s"))
    tab.unfold("Export")
    tab.page.select_option("#table-kind", "tracks")
    x = np.loadtxt(tab.download("Export data", tmp_path), delimiter=",", skiprows=1)[:, 3]
    later = x.reshape(41, 24)[20:]
    assert tab.readout("speeds").startswith(
        f"⟨v⟩ {(later[6:] - later[:-6]).mean() / 0.096:.3g} µm/s"
    )

    tab.show_plots("Growth")
    rows = csv.DictReader(tab.download("Export plots", tmp_path).read_text("utf-8").splitlines())
    assert {row["y_name"] for row in rows} >= {"peclet", "front_speed_um_per_s", "wavelength_um"}
    tab.page.select_option("#curves-format", "png")
    assert coloured(Image.open(tab.download("Export plots", tmp_path))).sum() > 5000


def test_velocities_a_trail_the_flow_and_a_bare_transparent_still_are_exported(tab, tmp_path):
    def table(kind):
        tab.page.select_option("#table-kind", kind)
        return np.genfromtxt(tab.download("Export data", tmp_path), delimiter=",", names=True)

    tab.take_steps(3)
    tab.unfold("Export")
    velocities = table("velocities")
    assert len(velocities) == 24 and velocities["vx_um_per_s"].mean() > 1
    assert table("flow")["ux_um_per_s"].max() > 1
    tab.unfold("View")
    tab.type("#selected", 5)
    trail = table("trail")
    assert len(trail) == 4 and trail["x_um"][-1] == velocities["x_um"][5]

    tab.page.select_option("#background", "transparent")
    for box in tab.page.locator("#overlays input").all():
        box.uncheck()
    alpha = np.asarray(Image.open(tab.download("Export still", tmp_path)))[..., 3]
    assert alpha.max() == 255 and not alpha[:60].any() and not alpha[-60:].any()
    tab.button("Export movie").click()
    assert "MP4 cannot be transparent" in tab.text("#notices .bad")


def test_uploaded_positions_do_not_keep_the_last_presets_description(tab, tmp_path):
    tab.page.get_by_label("Preset").select_option("critter")
    wait_until(lambda: "tank tread" in tab.text("#description"))
    (tmp_path / "mine.csv").write_text("x,y,z\n0,0,1\n5,0,1\n")
    tab.upload(tmp_path / "mine.csv")
    wait_until(lambda: tab.line("particles") == "2" and "mine.csv" in tab.text("#description"))
    assert "tank tread" not in tab.text("#description")
