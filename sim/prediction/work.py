"""How far a prediction has come, and how long one with another accuracy would take."""

import math
import time
from collections.abc import Callable, Sequence

from ..setup import Setup
from .plan import FEWEST_TURNS, FINEST_ACCURACY, Plan
from .short_runs import ShortRun

Progress = Callable[[int, int], None]

_PARTS = 10_000
_UNTIMED, _TIMED = 10, 100  # steps. The first few may compile.
_STRIDE = 10  # steps between reports of progress
_SPANS = ((2 * 86400, 86400, "days"), (5400, 3600, "hours"), (90, 60, "minutes"), (0, 1, "seconds"))


class Work:
    """Counts and times steps. The share that is done never falls, even if more are then needed."""

    def __init__(
        self,
        plan: Plan,
        others: Sequence[Setup],
        in_parallel: bool,
        progress: Progress,
        announce: Callable[[str], None],
    ) -> None:
        """`others` are the cases that get a short run. `in_parallel` says whether another process
        runs the larger box. `announce` is told of a `shortfall` as soon as the pace is known."""
        self._plan, self._others, self._in_parallel = plan, others, in_parallel
        self._progress, self._announce = progress, announce
        self._done, self._expected, self._share = 0, 0, 0.0
        self._began = self._pace = 0.0  # in s, and in s a step

    def expect(self, samples: int) -> None:
        """The first run is now thought to take so many samples."""
        larger = 0 if self._in_parallel else self._plan.steps_in_larger_box
        self._expected = self._steps(self._plan, samples) + larger

    def _steps(self, plan: Plan, samples: int) -> int:
        short = sum(ShortRun.of(other, plan, samples).steps for other in self._others)
        return plan.steps(samples) + short

    def tick(self, steps: int = 1) -> None:
        self._share += (1 - self._share) * steps / max(self._expected - self._done, steps)
        self._done += steps
        if self._done <= _UNTIMED:
            self._began = time.perf_counter()
        else:
            self._pace = (time.perf_counter() - self._began) / (self._done - _UNTIMED)
        if self._done == _TIMED and (shortfall := self.shortfall(self._plan.most)):
            self._announce(shortfall)
        if self._done % _STRIDE < steps:  # The last part waits for the other process.
            self._progress(min(int(self._share * _PARTS), _PARTS - 1), _PARTS)

    def finish(self) -> None:
        self._progress(_PARTS, _PARTS)

    def offer(self, accuracy: float, gain: str) -> str:
        """A sentence such as "An accuracy of 0.002 gives a speed, and takes about 9 minutes"."""
        plan = Plan.of(self._plan.needs, accuracy)
        own, larger = self._steps(plan, plan.most), plan.steps_in_larger_box
        steps = max(own, larger) if self._in_parallel else own + larger
        wait = span_text(steps * self._pace)
        if accuracy < FINEST_ACCURACY:
            return f"No accuracy {gain}: that would take about {wait} at this pace."
        return f"An accuracy of {accuracy:g} {gain}, and takes about {wait} at this pace."

    def shortfall(self, samples: int) -> str:
        """What a first run of so many samples is too short for, and the remedy; or ""."""
        plan, needs = self._plan, self._plan.needs
        if plan.gives_speed(samples) and not plan.is_hurried(samples):
            return ""
        for_settling = needs.accuracy_for(needs.settling)
        settles = self.offer(for_settling, "waits until it has settled")
        if not plan.gives_speed(samples):
            remedies = [settles]
            if (for_turns := needs.accuracy_for(needs.turns)) > for_settling:
                remedies.insert(0, self.offer(for_turns, "gives a speed"))
            return (
                f"NO SPEED: with a time step of {plan.setup.dt:.3g} s, the averages cover only "
                f"{plan.turns(samples):.2g} turns of the drive, and a speed needs {FEWEST_TURNS}. "
                + " ".join(remedies)
            )
        cause = needs.cause_of_delay(plan.seconds(plan.settling(samples)))
        return f"MAY NOT BE STEADY: {cause}. {settles}"


def span_text(seconds: float) -> str:
    size, unit = next((size, unit) for least, size, unit in _SPANS if seconds >= least)
    count = max(seconds / size, 2)
    return f"{round(count, -math.floor(math.log10(count / 2))):,.0f} {unit}"
