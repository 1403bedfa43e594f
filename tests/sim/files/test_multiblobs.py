import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import load_setup
from microrollers.sim.files import InputWarning, read_start
from microrollers.sim.runs import open_recording, start_run
from support.needs import reference_data

MINIMAL = "scheme stochastic_first_order_rollers\ndt 0.5 # s\nstructure one.vertex a.clones\n"


@pytest.fixture
def write(tmp_path):
    (tmp_path / "one.vertex").write_text("1\n0\t0\t0\n")
    (tmp_path / "two.vertex").write_text("2\n0 0 0\n1 0 0\n")
    (tmp_path / "aside.vertex").write_text("1\n0 0 1\n")
    (tmp_path / "a.clones").write_text("1\n1 2 3 1 0 0 0\n")
    (tmp_path / "b.clones").write_text("2\n4 5 6 1 0 0 0\n7 8 9 1 0 0 0\n")

    def write(text):
        (tmp_path / "input.dat").write_text(text)
        return tmp_path / "input.dat"

    return write


def test_absent_keys_take_that_codes_defaults(write):
    setup = load_setup(write(MINIMAL))
    assert (setup.scheme, setup.noise, setup.dt, setup.drive) == ("euler", True, 0.5, "torque")
    assert (setup.radius, setup.viscosity, setup.mg, setup.kT) == (1, 1, 1, 1)
    assert (setup.omega, setup.periodic, setup.save_every) == ((0, 0, 0), (0, 0), 1)
    assert (setup.solver_tolerance, setup.rfd_delta) == (1e-8, 1e-3)
    assert setup.steric[0] == 0 and setup.wall_steric == (1, 1)


def test_every_key_reaches_its_field(write):
    setup = load_setup(
        write(
            MINIMAL.replace("stochastic_first_order", "deterministic_adams_bashforth")
            + "eta 2\ng 3\nkT 4\nblob_radius 0.5\nrepulsion_strength 6\ndebye_length 7\n"
            "repulsion_strength_wall 8\ndebye_length_wall 9\nomega_one_roller 1 2 3\n"
            "periodic_length 10 20 0\nsolver_tolerance 1e-4\nrf_delta 1e-6\nn_save 11\n"
            "n_steps 12\nseed 13\nfree_kinematics False\nblob_blob_force_implementation C++\n"
            "mobility_vector_prod_implementation pycuda\ndomain single_wall\ntilt_angle 0.0\n"
            "structure one.vertex b.clones\n"
        )
    )
    assert (setup.viscosity, setup.mg, setup.kT, setup.radius) == (2, 3, 4, 0.5)
    assert (setup.steric, setup.wall_steric) == ((6, 7), (8, 9))
    assert (setup.omega, setup.periodic, setup.drive) == ((1, 2, 3), (10, 20), "angular_velocity")
    assert (setup.solver_tolerance, setup.rfd_delta) == (1e-4, 1e-6)
    assert (setup.save_every, setup.steps, setup.seed) == (11, 12, 13)
    assert (setup.scheme, setup.noise, setup.particles) == ("adams_bashforth", False, 3)
    assert read_start(setup).ravel().tolist() == list(range(1, 10))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("domain no_wall", "domain other than single_wall is not supported"),
        ("obstacle one.vertex a.clones a.slip", "slips or moves"),
        ("structure two.vertex a.clones", "several blobs"),
        ("structure aside.vertex a.clones", "off centre"),
        ("structure one.vertex a.clones a.slip", "slip"),
        ("structure shell.vertex a.clones", "shell.vertex: no such file"),
        ("structure one.vertex c.clones", "c.clones: no such file"),
        ("mobility_vector_prod_implementation numba_no_wall", "not supported"),
        ("periodic_length 10 10 10", "periodic in z"),
        ("tilt_angle 30", "in radians"),
        ("hydro_interactions 0", "without hydrodynamic"),
        ("initial_step 5", "restarting"),
        ("scheme stochastic_trapezoidal_rollers", "not supported"),
        ("n_step 10", "Did you mean 'n_steps'"),
        ("n_steps 1,000", "digits only"),
        ("dt 0", "greater than 0"),
        ("eta nan", "not a finite number"),
        ("omega_one_roller 0 62.8", "expected 3"),
        ("kT", "no value"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*overrides the")
def test_what_we_lack_or_cannot_read_is_refused_by_line(write, line, message):
    with pytest.raises(InputError, match=f"input.dat, line 4: .*{message}"):
        load_setup(write(MINIMAL + line))


def test_a_config_takes_its_times_from_the_input_that_made_it(write, tmp_path):
    write(MINIMAL + "n_save 4\nblob_radius 0.25\noutput_name data/mine\n")
    config = tmp_path / "mine.a.config"
    config.write_text("".join(f"1\n{x} 2 3 1 0 0 0\n\n" for x in range(3)))
    with pytest.warns(InputWarning, match="from input.dat"), open_recording(config) as recording:
        assert recording.times.tolist() == [0, 2, 4] and recording.setup.radius == 0.25
        assert [state.positions[0, 0] for state in recording] == [0, 1, 2]
    with pytest.warns(InputWarning, match="without a setup"):
        other = open_recording(config.rename(tmp_path / "other.config"), dt=1, save_every=3)
    assert other.times.tolist() == [0, 3, 6]


@pytest.mark.parametrize("name", ["strip", "periodic", "fixed_omega"])
def test_inputs_give_the_ends_that_their_own_code_computed(tmp_path, name):
    setup = load_setup(reference_data(f"trajectories/{name}.dat"), device="cpu")
    start_run(setup, tmp_path)
    expected = np.loadtxt(
        reference_data(f"trajectories/{name}.expected.config"), skiprows=setup.particles + 2
    )
    final = np.loadtxt(tmp_path / "final.clones", skiprows=1)
    np.testing.assert_allclose(final[:, :3], expected[:, :3], rtol=0, atol=1e-6)


def test_the_papers_example_runs(tmp_path):
    path = reference_data("rigidmultiblobs/examples/rollers/inputfile_rollers.dat")
    setup = load_setup(path, steps=1)
    assert (setup.particles, setup.noise, setup.mg) == (32768, True, 0.0024892)
    moved = start_run(setup, tmp_path).state.positions - read_start(setup)
    assert 0.01 < moved[:, 0].mean() < 1


def test_the_in_plane_example_is_refused():
    with pytest.raises(InputError, match="line 47: 'domain in_plane'"):
        load_setup(reference_data("rigidmultiblobs/examples/Radial_Dist_Test/G_of_R.inputfile"))


def test_keys_that_only_choose_output_are_accepted(write):
    output = "call_HydroGrid True\ncells 8 8\ngreen_particles 0 1\nplot_velocity_field 0 8 4\n"
    assert load_setup(write(MINIMAL + output)) == load_setup(write(MINIMAL))


def test_an_unsupported_scheme_is_named_before_what_is_missing_or_unknown(write):
    with pytest.raises(InputError, match="line 2: 'scheme mobility' is not supported"):
        load_setup(write("some_key 1\nscheme mobility\nstructure two.vertex a.clones\n"))


@pytest.mark.parametrize("name", ["user_defined_functions.py", "forces_numba_user_defined.py"])
def test_forces_of_the_users_own_are_mentioned(write, tmp_path, name):
    (tmp_path / name).touch()
    with pytest.warns(InputWarning, match=f"takes its forces from {name}"):
        load_setup(write(MINIMAL))


def test_obstacles_become_fixed_spheres_that_are_said_to_be_held(write, tmp_path):
    half = 0.5**0.5
    (tmp_path / "turned.clones").write_text(f"2\n10 0 1 1 0 0 0\n20 0 1 {half} 0 0 {half}\n")
    text = "obstacle two.vertex turned.clones\nobstacle one.vertex b.clones\n"
    with pytest.warns(InputWarning, match="holds the obstacle bodies still"):
        setup = load_setup(write(MINIMAL + text), steps=2)
    expected = [(10, 0, 1), (11, 0, 1), (20, 0, 1), (20, 1, 1), (4, 5, 6), (7, 8, 9)]
    np.testing.assert_allclose(setup.solids.centres, expected, atol=1e-12)
    assert start_run(setup, tmp_path / "run").state.positions.shape == (1, 3)


def test_a_tilt_acts_only_through_a_users_forces_and_then_toward_plus_x(write, tmp_path, notes):
    path = write(MINIMAL + "tilt_angle 0.5\n")
    assert load_setup(path).downward == (0, 0, -1) and "the wall is level" in notes()
    (tmp_path / "user_defined_functions.py").write_text("raise SystemExit")
    assert load_setup(path).downward == pytest.approx((np.sin(0.5), 0, -np.cos(0.5)))
    assert "28.65°, downhill toward +x" in notes()


@pytest.mark.parametrize("word", ["False", "True", "false", "FALSE", "0", "no"])
def test_only_false_in_that_very_spelling_holds_the_spin(write, notes, word):
    setup = load_setup(write(f"{MINIMAL}free_kinematics {word}\n"))
    assert setup.drive == ("angular_velocity" if word == "False" else "torque")
    assert ("write exactly: free_kinematics False" in notes()) == (word not in ("True", "False"))
