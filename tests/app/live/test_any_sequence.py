"""Whatever a user does, in any order: Undo, Redo, their notices and the exports stay true."""

import tempfile
from itertools import count, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from microrollers.app.dashboard.controls import spun, twin_changes, typed_changes
from microrollers.app.export.methods import methods_text
from microrollers.app.labels import Spin
from microrollers.app.live.lab import Lab
from microrollers.app.live.saved import load_history, replaying_setup, save_history
from microrollers.kernels import InputError
from microrollers.sim import Simulation
from microrollers.sim.files import setup_to_toml
from microrollers.sim.runs import open_recording
from microrollers.sim.setup.protocol import follow
from support.runs import small_preset

pytestmark = pytest.mark.filterwarnings("ignore::microrollers.kernels.errors.InputWarning")

PRESETS = ("steering", "wheels", "walkers", "dimers", "cone", "upstream", "step-out", "my beads")
SLIDERS = {
    "hertz": (0.0, 1.5, 3.0, 10.0),
    "heading": (0.0, 90.0, -135.0),
    "lean": (0.0, 30.0, 90.0),
    "gravitational_height": (1.2, 1.5, 3.0),
}
TYPED = [
    *(("noise", "false"), ("noise", "true"), ("lubrication", "true"), ("lubrication", "false")),
    *(("drive", "torque"), ("drive", "angular_velocity"), ("frequency", "2 Hz"), ("omega", "9")),
    *(("density", "1.5 g/cm3"), ("weight", "0.02"), ("temperature", "30 C"), ("kT", "0.005")),
    *(("salt", "0.5 mM"), ("wall_repulsion_range", "0.1"), ("repulsion", "6 kT"), ("dt", "0.001")),
    *(("dt", "auto"), ("seed", "7"), ("particles", "5")),
]
TWINS = [("noise", ""), ("hertz", "4"), ("heading", "90"), ("gravitational_height", "2")]


@pytest.fixture(autouse=True)
def every_run_is_kept(monkeypatch):
    monkeypatch.setattr("microrollers.app.live.undo._MOST_RUNS", 10_000)


class Seen(NamedTuple):
    name: str
    frames: tuple
    looking_at: float | None
    staged: dict


def values(setup):
    """What a user can see of a setup, as numbers that rounding along a ramp does not change."""
    return {
        name: tuple(np.round(value, 9) + 0.0) if name in ("omega", "spin_axis") and value else value
        for name, value in vars(setup).items()
    }


class User(RuleBasedStateMachine):
    """Keeps its own two lists of what it saw before each act, with the kind of that act."""

    def __init__(self):
        super().__init__()
        self.lab, self.done, self.undone, self.drags = Lab(lambda: None), [], [], count()
        self.lab.worker.play = lambda playing: None  # Only `steps` moves the run.

    def teardown(self):
        try:
            if self.lab.experiment.history:
                self.exports_are_true()
        finally:
            assert self.lab.worker.stop(30)

    def see(self):
        lab, playhead = self.lab, self.lab.playhead
        return Seen(lab.name, lab.experiment.past.frames, playhead and playhead.time, lab.staged)

    def does(self, act, kind, words):
        before, acts = self.see(), self.lab.acts
        try:
            act()
        except InputError:
            if self.lab.acts is acts:
                assert self.see() == before, "A refusal must change nothing."
        if self.lab.acts is acts:
            now = self.see()
            assert (now.name, now.staged, len(now.frames)) == (*before[::3], len(before.frames))
            assert values(now.frames[-1].setup) == values(before.frames[-1].setup)
            return
        name = self.lab.next_undone()
        if name.startswith("the restart with"):
            kind = "run"
        else:
            assert words in name
        for aside, seen, undone in reversed(self.undone):
            if aside == "run":
                self.done += ("run", before, undone), ("run", seen, f"set {seen.name} aside")
        self.done.append((kind, before, name))
        self.undone = []
        assert self.lab.next_undone(redo=True) is None

    def changes(self, act, words):
        self.does(act, "place" if self.lab.playhead else "settings", words)

    @initialize(name=st.sampled_from(PRESETS))
    def begin(self, name):
        self.lab.start(small_preset(name), name, playing=False).result()

    @rule(name=st.sampled_from(("Reset", "Reset", *PRESETS)))
    def start_again(self, name):
        if name == "Reset":
            self.does(lambda: self.lab.reset().result(), "run", name)
        else:
            self.does(
                lambda: self.lab.start(small_preset(name), name, playing=False).result(),
                "run",
                name,
            )

    @precondition(lambda self: not self.lab.playhead)
    @rule(number=st.integers(1, 4))
    def steps(self, number):
        for _ in range(number):
            self.lab.step().result()
        assert not self.lab.worker.error

    @rule(data=st.data(), slider=st.sampled_from(list(SLIDERS)), is_playing=st.booleans())
    def drag(self, data, slider, is_playing):
        path = data.draw(st.lists(st.sampled_from(SLIDERS[slider]), min_size=2, max_size=4))
        gesture, acts = next(self.drags), self.lab.acts

        def move(value):
            def wanted(setup):
                if slider not in Spin._fields:
                    return typed_changes(setup, slider, str(value))
                return spun(setup, Spin(2.0, 0.0)._replace(**{slider: value}), slider)

            self.lab.change(wanted, gesture=gesture).result()

        for value in path:
            if self.lab.acts is acts:
                self.changes(lambda value=value: move(value), "the change to")
            else:
                move(value)
                self.done[-1] = (*self.done[-1][:2], self.lab.next_undone())
            if is_playing and not self.lab.playhead:
                self.steps(1)

    @rule(typed=st.sampled_from(TYPED))
    def type(self, typed):
        self.changes(lambda: self.lab.change(lambda s: typed_changes(s, *typed)).result(), "change")

    @precondition(lambda self: len(self.lab.experiment.past.frames) > 1)
    @rule(share=st.sampled_from((0, 0.3, 0.7, 1)))
    def look(self, share):
        had, said = self.lab.staged, []
        time = share * self.lab.experiment.head.time
        self.does(lambda: said.append(self.lab.seek(time).result()), "place", "dropping")
        assert bool(said[0]) == bool(had and not self.lab.staged), "Nothing is dropped in silence."

    @rule(typed=st.sampled_from(TYPED), then=st.sampled_from((0, 0.7, 1)))
    def change_the_past(self, typed, then):
        if not self.lab.playhead:
            self.steps(2)
        self.look(0.3)
        self.type(typed)
        self.look(then)

    @precondition(lambda self: self.lab.playhead)
    @rule()
    def resume_here(self):
        expected, step = self.lab.setup, self.lab.shown.step
        self.does(lambda: [self.lab.branch().result() for _ in "twice"], "run", "the branch")
        head = self.lab.experiment.head
        assert head.step == step
        assert head.twins or values(head.setup) == values(expected)

    @precondition(lambda self: not self.lab.playhead)
    @rule(choice=st.sampled_from(TWINS), kept=st.integers(0, 1))
    def twins(self, choice, kept):
        lab = self.lab
        if lab.shown.twins:
            self.does(lambda: lab.keep(kept).result(), "run", "dropping a twin")
        else:
            self.does(lambda: lab.branch(twin_changes(lab.setup, *choice)).result(), "run", "twins")

    @precondition(lambda self: self.done)
    @rule(times=st.integers(1, 3))
    def undo(self, times):
        for _ in range(min(times, len(self.done))):
            self.go_back(self.done, self.undone, redo=False)

    @precondition(lambda self: self.undone)
    @rule(times=st.integers(1, 3))
    def redo(self, times):
        for _ in range(min(times, len(self.undone))):
            self.go_back(self.undone, self.done, redo=True)

    def go_back(self, source, other, redo):
        (kind, then, name), left = source.pop(), self.see()
        notice, now = self.lab.undo(redo=redo).result(), self.see()
        other.append((kind, left, name))
        assert notice.startswith("Redid" if redo else "Took back") and name in notice
        if kind == "run":
            assert now == then
            assert f"Now showing {now.name}," in notice
        elif kind == "place":
            assert now == left._replace(looking_at=then.looking_at, staged=then.staged)
        else:
            assert (now.frames[:-1], now.looking_at) == (left.frames[:-1], left.looking_at)
            for twin, track in enumerate(now.frames[-1].tracks):
                expected = then.frames[-1].track(twin)
                setup, began = expected.setup, expected.state.time
                times = [t for f in now.frames if (t := f.track(twin).state.time) > began]
                for earlier, later in pairwise([began, *times]):
                    setup = follow(setup, earlier, later).setup
                assert values(track.setup) == values(setup)
                assert setup.chosen - setup.chosen_by_model.keys() <= track.setup.chosen

    def exports_are_true(self):
        history = self.lab.experiment.past
        for twin, track in enumerate(history.head.tracks):
            own = history.of_twin(twin)
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "a.toml")).write_text(
                    setup_to_toml(replaying_setup(own)), "utf-8"
                )
                with Simulation(path) as terminal:
                    terminal.step(terminal.setup.steps if track.state.step else 0)
                    assert np.array_equal(terminal.positions, track.state.positions)
                save_history(Path(folder, "run"), own, lambda *_: None)
                with open_recording(Path(folder, "run")) as recording:
                    reopened = load_history(recording)
            for saved, frame in zip(reopened.frames, own.frames, strict=True):
                length = {"steps": 0}
                assert values(saved.setup) | length == values(frame.setup) | length
            stepped = [frame.setup for frame in own.frames[:-1] or own.frames]
            text = methods_text(own.first_setup, [c[1:] for c in own.changes], track.state)
            if track.state.step:
                assert ("without lubrication" in text) == any(not s.lubrication for s in stepped)
                assert ("Brownian increments" in text) == any(s.noise for s in stepped)


TestAnySequence = User.TestCase
TestAnySequence.settings = settings(
    max_examples=40,
    stateful_step_count=30,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
