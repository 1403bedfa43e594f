"""A process that steps one version of the simulator when it is told to. It uses released names.

Each line in is a JSON command. Each line out is its median time, the state or a prediction.
"""

import json
import sys
import time

import numpy as np

from microrollers.kernels import set_threads
from microrollers.sim import Setup, Simulation, predict


def main() -> None:
    for line in sys.stdin:
        command, times = json.loads(line), [0.0]
        if "fields" in command:
            start = np.load(command["start"]) if command["start"] else None
            simulation = Simulation(Setup(**command["fields"]), start)
            simulation.step(3)
        elif "predict" in command:
            began, speed = time.perf_counter(), predict(Setup(**command["predict"])).speed
            print(json.dumps([time.perf_counter() - began, speed.value, speed.error]), flush=True)
            continue
        elif "state" in command:
            state = simulation.state
            iterations = state.lanczos_iterations + state.solver_iterations
            found = {"positions": state.positions.tolist(), "iterations": iterations}
            print(json.dumps(found), flush=True)
            continue
        else:
            set_threads(command["threads"])
            times = []
            for _ in range(command["steps"]):
                began = time.perf_counter()
                simulation.step(1)
                times.append(time.perf_counter() - began)
        print(np.median(times), flush=True)


if __name__ == "__main__":
    main()
