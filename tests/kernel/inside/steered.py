"""A policy that does as the test says, and logs the gain that it is shown in each slot."""

import json
from pathlib import Path

import numpy as np

from edgeloop import Decision


class Steered:
    """Takes each decision from orders.json in `folder`."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def decide(self, observation):
        orders = json.loads((self.folder / "orders.json").read_text())
        with (self.folder / "gains").open("a") as log:
            print(observation.gain[0], file=log)
        return Decision(
            device_frequency=np.array([orders["device"]]),
            tx_power=np.array([orders["watts"]]),
            share=np.array([1.0]),
            server_bits=np.minimum(observation.server_backlog, 0.99 * orders["server"] / observation.cycles_per_bit),
            core_frequency=np.array([orders["server"]]),
        )
