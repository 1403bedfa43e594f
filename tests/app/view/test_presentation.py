import numpy as np
import pytest
from scipy.signal import find_peaks

from microrollers.app.view.presentation import presentation_of
from microrollers.sim import Simulation
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.presets import load_preset, preset_names


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_has_three_plots_that_apply_to_it(name):
    setup = load_preset(name)
    plots = presentation_of(setup).plots
    assert len(plots) == 3 and all(OBSERVABLES[plot].applies(setup) for plot in plots)


def test_the_first_screen_has_at_least_four_fingers_by_15_s_and_no_warning():
    """A finger is a part of the outline that stands 15 µm, some 20 radii, out of it."""
    with Simulation(load_preset("fingers")) as simulation:
        simulation.step(round(15 / simulation.setup.dt))
    x, y, _ = simulation.positions.T
    outline = [np.sort(x[abs(y - middle) < 4])[-3:].mean() for middle in np.arange(10, 300, 4)]
    assert len(find_peaks(outline, prominence=15)[0]) >= 4
    assert simulation.state.wall_crossings < 40 and not simulation.setup.step_warning
