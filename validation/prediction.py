"""What the simulator says of a trial. It runs before the boards do, and learns nothing from them."""

from pathlib import Path

import edgeloop
from validation.cases import BOARDS, SLOT, Trial
from validation.figures import Figures
from validation.scenario import write_simulated_scenario


def predict(trial: Trial, folder: Path) -> Figures:
    scenario = edgeloop.load_scenario(write_simulated_scenario(trial, folder))
    run = edgeloop.simulate(scenario, out=folder / "simulated")
    slots = round(trial.measured_until / SLOT)

    tasks = run.tasks
    completed = (tasks["arrival_slot"] < slots) & (tasks["outcome"] != "failed")
    arrived = sum(arrival.time < trial.measured_until for arrival in trial.schedule())

    watts = run.slots["modelled_cpu_power_w"][:slots, 0] + run.slots["server_modelled_power_w"][:slots]
    idle_watts = BOARDS[trial.case.device_board].idle_watts + BOARDS["server"].idle_watts
    return Figures(
        latencies=tasks["latency_s"][completed].tolist(),
        unfinished=arrived - int(completed.sum()),
        offloaded_share=int((tasks["outcome"][completed] == "completed_remote").sum()) / arrived,
        joules_above_idle=float((watts - idle_watts).sum()) * SLOT,
    )
