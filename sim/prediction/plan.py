"""How long a prediction's runs must be, and how long its accuracy lets them be."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..observables.kinds import has_tilt
from ..physics import Physics
from ..physics.quaternions import normalised
from ..setup import Setup
from ..setup.time_step import automatic_step
from ..setup.written import scaled_counts
from ..simulation import Simulation
from . import lone
from .case import is_lone, is_unaligned

FEWEST_TURNS = 3  # of the drive, in an average that gives a speed
FIRST_SAMPLES = 36  # in the time that a layer is expected to take to settle
APART = 1e-5  # the area fraction at which beads are as good as alone
LARGER = 3  # times the beads, in the box of the check
FINEST_ACCURACY = 1e-4

_SETTLING_TURNS, _SETTLING_DIFFUSION_TIMES = 27, 2.0
_SETTLING_SHARE = 0.3  # of a run that had to go on, which may mean that it was slow to settle
_RELAXATION_TIMES = 5
_SELDOM_MEETING = 0.2  # the area fraction below which beads must wait to meet
_USUAL_STEPS = 1800  # at most, in the first run, for an accuracy of 1%
_WHEN_CHARGED = 2.5  # times those steps, at most
_OVERTIME = 5  # times those steps may be taken, if that reaches the fewest turns
_SHORTEST_CHECK = 20  # samples
_TRIAL_BODIES, _TRIAL_STEPS = 12, 400
_IN_LINE = 9.0  # degrees. Bodies that a field holds scatter by up to 6, and others by about 20.


@dataclass(frozen=True)
class Needs:
    """Times in s that a case needs, whatever the accuracy."""

    case: Setup
    dense: float
    """The time to settle, if it were a dense layer of spheres."""
    turning: float
    """The time for its bodies to forget their angle to the drive's axis."""

    @classmethod
    def of(cls, case: Setup) -> "Needs":
        physics = case.physics
        wanders = physics.noise and (is_unaligned(physics) or _slips_out_of_line(case))
        turning = 0.6 * physics.tau_diffusion * physics.body_radius**3 if wanders else 0.0
        return cls(case, _settling_time(physics), turning)

    @cached_property
    def usual_steps(self) -> float:
        """The first run's most steps at an accuracy of 1%. A tall repulsion shortens the step, and
        gets more of them, so that charged beads have as long to settle as others."""
        physics = self.case.physics
        if not any(map(physics.is_tall, (physics.steric, physics.wall_steric))):
            return _USUAL_STEPS
        soft = automatic_step(self.case.replace(repulsion="4 kT", wall_repulsion="4 kT"))
        return _USUAL_STEPS * min(max(soft / automatic_step(self.case), 1.0), _WHEN_CHARGED)

    @property
    def turns(self) -> float:
        """The time of the fewest turns that give a speed. It is infinite if there is no drive."""
        spin = self.case.physics.drive.rate
        return FEWEST_TURNS * 2 * math.pi / spin if spin else math.inf

    @property
    def settling(self) -> float:
        """The time to settle, all things considered."""
        physics = self.case.physics
        # A start has neither the lag of induced moments nor the heights that a pull gives.
        lagging = physics.rollers.relaxation_time if physics.rollers.susceptibility else 0.0
        sinking = 0.0 if physics.has_boltzmann_heights else physics.tau_height
        weight, pulled = physics.steady_forces(physics.rollers)[:, 2]
        if physics.ceiling and weight * pulled <= 0 and pulled:  # It carries them across.
            crossing = physics.time_to_move_a_radius(abs(pulled)) * physics.ceiling / physics.radius
            sinking = min(sinking, crossing)
        relaxing, lurching = (
            _RELAXATION_TIMES * max(lagging, sinking),
            FEWEST_TURNS * physics.lurch_period,
        )
        return max(self.dense * _slowness(physics), relaxing, self.turning, lurching)

    def accuracy_for(self, seconds: float) -> float:
        """The accuracy at which a run may settle for so long, and average for as long again."""
        exact = 0.01 * math.sqrt(self.usual_steps / 2 * self.case.dt / seconds)
        figure = 10.0 ** (math.floor(math.log10(exact)) - 1)
        return float(f"{math.floor(exact / figure) * figure:.2g}")

    def cause_of_delay(self, settled: float) -> str:
        """Why a run that has settled for so many seconds has not had enough."""
        if self.turning > settled:
            return "the bodies' angle to the drive's axis changes only slowly, by Brownian motion"
        if self.dense <= 1.2 * settled < self.dense * _slowness(self.case.physics):
            return (
                "beads this sparse seldom meet. Pairs that ride high go on forming, and can raise "
                "the mean height by a fifth"
            )
        return (
            f"settling takes about {self.settling:.2g} s, and with a step of {self.case.dt:.3g} s "
            f"this run can wait only {settled:.2g} s"
        )


@dataclass(frozen=True)
class Plan:
    """The lengths of the runs. A sample is `every` steps."""

    needs: Needs
    setup: Setup
    """The setup of the first run."""
    every: int
    skipped: int
    """The samples for which the first run settles, at the least."""
    most: int
    """The samples that it may have in all."""
    in_larger_box: int
    """The samples that the check of the box averages over. 0 if there is no such check."""

    @classmethod
    def of(cls, needs: Needs, accuracy: float) -> "Plan":
        case = needs.case
        physics = case.physics
        setup = far_apart(case) if is_lone(physics) else case
        steps = needs.usual_steps * max(0.01 / accuracy, 1) ** 2
        dense, needed, turns = (t / case.dt for t in (needs.dense, needs.settling, needs.turns))
        if physics.lurch_period:
            steps = max(steps, 2 * turns) if 2 * turns <= _OVERTIME * steps else steps
            dense = max(dense, turns)
        every = max(round(min(dense, needed, steps / 2) / FIRST_SAMPLES), 3)
        setup, every = in_time_with_the_drive(setup.replace(dt=case.dt), every)
        steps, needed = (count * case.dt / setup.dt for count in (steps, needed))
        skipped = max(round(min(needed, steps / 2) / every), FIRST_SAMPLES)
        most = max(math.ceil(steps / every), skipped + FIRST_SAMPLES)
        plan = cls(needs, setup, every, skipped, most, 0)
        if is_lone(physics) or case.obstacles:
            return plan
        wanted = round(needs.usual_steps * (0.01 / accuracy) ** 2 / 2 / every)
        averaged = most - plan.settling(most) if physics.lurch_period else 0
        return replace(plan, in_larger_box=plan.check_length(max(wanted, averaged)))

    def seconds(self, samples: int) -> float:
        return samples * self.every * self.setup.dt

    def settling(self, samples: int) -> int:
        return left_out(samples, self.skipped)

    def is_hurried(self, samples: int) -> bool:
        """Whether a first run of so many samples has not had the time to settle."""
        return self.needs.settling > 1.2 * self.seconds(self.settling(samples))

    def turns(self, samples: int) -> float:
        """The drive's turns in the averages of a first run of so many samples."""
        return FEWEST_TURNS * self.seconds(samples - self.settling(samples)) / self.needs.turns

    def gives_speed(self, samples: int) -> bool:
        """Whether so many samples give a speed. A settled, even motion needs no whole turns."""
        physics = self.setup.physics
        needs_turns = physics.lurch_period or (physics.drive.rate and self.is_hurried(samples))
        return not needs_turns or round(self.turns(samples), 1) >= FEWEST_TURNS

    def check_length(self, averaged: int) -> int:
        """The samples of a check of so long an average. It has the fewest turns if that has."""
        turns = FEWEST_TURNS * samples_in_a_turn(self.setup.physics, self.every)
        return max(averaged // 3, _SHORTEST_CHECK, turns if turns <= averaged + 1 else 0)

    def resettling(self, samples: int) -> int:
        """The samples for which the run with half the step settles."""
        return self.settling(samples) // 9

    def steps(self, samples: int) -> int:
        """The steps of a first run of so many samples, and of the run with half the step."""
        length = self.check_length(samples - self.settling(samples))
        return self.every * (samples + 2 * (self.resettling(samples) + length))

    @property
    def steps_in_larger_box(self) -> int:
        """The work of the check in a larger box, in steps of the first run."""
        return (
            LARGER * self.every * (self.skipped + self.in_larger_box) if self.in_larger_box else 0
        )


def far_apart(case: Setup) -> Setup:
    """Many of a lone bead or body, which cost little more than one."""
    many = scaled_counts(case, max(128 // case.physics.largest_body, 16))
    return case.replace(**many, area_fraction=APART, dipoles=False, images="nearest")


def left_out(samples: int, skipped: int) -> int:
    """How many of a run's samples are left out of its averages, with those that it skipped."""
    return max(skipped, int(_SETTLING_SHARE * samples))


def samples_in_a_turn(physics: Physics, every: int) -> int:
    """The samples in a turn of a motion that lurches. Otherwise, or if one spans turns, it is 1."""
    return max(round(physics.lurch_period / physics.dt / every), 1)


def in_time_with_the_drive(setup: Setup, every: int) -> tuple[Setup, int]:
    """Nearly that step and that length of a sample, such that whole samples make whole turns.

    All lurch at once, which would otherwise pass for an error.
    """
    if not (period := setup.physics.lurch_period):
        return setup, every
    samples = period / setup.dt / every
    steps = every * samples / (round(samples) if samples > 1 else 1 / round(1 / samples))
    return setup.replace(dt=setup.dt * steps / math.ceil(steps)), math.ceil(steps)


def _settling_time(physics: Physics) -> float:
    """The drive rearranges a layer within some tens of turns, unless diffusion does so sooner."""
    turns = float(np.fmin(physics.drive.frequency, lone.step_out_frequency(physics)))
    turns = max(turns, math.hypot(*physics.shear_rate) / (2 * math.pi))
    sliding = 100 * physics.time_to_move_a_radius(math.hypot(*physics.sliding_force))
    turning = _SETTLING_TURNS / turns if turns else math.inf
    return min(turning, sliding, _SETTLING_DIFFUSION_TIMES * physics.tau_diffusion)


def _slowness(physics: Physics) -> float:
    """How many times longer than a dense layer it takes to settle."""
    if is_lone(physics):
        # It starts at its heights, and need only fall in with the field.
        return 0.15 if _are_held_in_line(physics) else 0.3 if physics.bodies else 0.2
    return max(_SELDOM_MEETING / physics.covered, 1.0) if physics.drifts else 1.0


def _are_held_in_line(physics: Physics) -> bool:
    """Whether all driven bodies are rods that an ample field holds along itself."""
    entries = (each.body.entry for each in physics.bodies if each.driven and each.body)
    are_rods = all(entry.shape == "rod" and not any(entry.moment_axis[1:]) for entry in entries)
    return are_rods and bool(physics.magnet and physics.magnet.is_ample)


def _slips_out_of_line(case: Setup) -> bool:
    """Whether lone bodies keep different angles to the field's axis, as they do above step-out."""
    driven = [entry for entry in case.written.get("bodies", ()) if not entry.get("passive")]
    if not (driven and has_tilt(case) and case.physics.magnet and case.physics.drive.rate):
        return False
    if _are_held_in_line(case.physics):
        return False
    alone = {"particles": 0, "passive_fraction": 0, "passive_weight": None, "obstacles": ()}
    apart = {"shape": "layer", "area_fraction": APART, "dipoles": False, "images": case.images}
    bodies = [entry | {"count": _TRIAL_BODIES} for entry in driven]
    with Simulation(case.replace(**alone, **apart, bodies=bodies, dt=case.dt)) as trial:
        trial.step(_TRIAL_STEPS)
    quaternions, axis = trial.state.quaternions, normalised(np.array([case.omega]))[0]
    assert quaternions is not None
    kinds = trial.setup.physics.assembly.kinds
    return any(kind.tilts(quaternions[kind.bodies], axis).std() > _IN_LINE for kind in kinds)
