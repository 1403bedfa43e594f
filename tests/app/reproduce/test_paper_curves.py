import numpy as np
import pytest

from microrollers.app.reproduce.profiles import (
    curves_like,
    differences,
    landmarks,
    read_paper_curves,
)
from microrollers.sim import Simulation, load_setup
from support.needs import reference_data


@pytest.mark.usefixtures("one_thread")
def test_a_stretch_of_the_strip_has_the_papers_profiles():
    """The paper's points are good to about 10%."""
    paper = read_paper_curves(reference_data("paper"))
    setup = load_setup("paper-1.5", particles=4096, device="cpu", seed=1)
    simulation = Simulation(setup)

    def profiles_at(time):
        simulation.step(round((time - simulation.time) / setup.dt))
        return curves_like(paper, simulation.positions / setup.radius)

    early, ours = profiles_at(9.4), profiles_at(11.8)
    # The RFD's scatter gives 0.2 of these on average. A root that holds the damping gives tens.
    assert simulation.state.wall_crossings < 4
    assert max(differences(ours, paper)) < 0.2
    np.testing.assert_allclose(landmarks(ours), landmarks(paper), rtol=0.15)
    assert landmarks(ours).mean_x == pytest.approx(landmarks(paper).mean_x, rel=0.05)
    assert differences(early, paper)[1] > 0.4
