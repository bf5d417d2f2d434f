"""Sets up the tables of the per-slot problem in a network, and calls its kernels in turn."""

import numpy as np

from edgeloop.model.kernel import bundle
from edgeloop.model.radio import Link
from edgeloop.model.records import zero_records
from edgeloop.policies.association.records import Choice
from edgeloop.policies.leftovers import Wait
from edgeloop.policies.solver.association import Search, search_access_points
from edgeloop.policies.solver.network_slot import NetworkProblem, Served, begin_network_slot, finish_network_slot
from edgeloop.policies.solver.slot import SlotProblem
from edgeloop.policies.solver.transmission import Sender


class NetworkSolver:
    """Where it does not choose the servers, or search for the access points, those of the `choice` hold."""

    def __init__(self, slot: SlotProblem, choice: Choice, chooses_servers: bool, searches: bool) -> None:
        count, options_each = choice.network.near.shape
        options = count * options_each if searches and options_each > 1 else 0
        queues = len(slot.virtual_backlog)
        problem = NetworkProblem(
            slot=slot,
            choice=choice,
            chooses_servers=chooses_servers,
            options=zero_records(Sender, options),
            option_links=zero_records(Link, options),
            last_servers=np.zeros(queues, np.int64),
            waits=zero_records(Wait, queues),
            backlogs=np.zeros(queues),
            served=zero_records(Served, count),
            senders=zero_records(Sender, count),
            links=zero_records(Link, count),
        )
        self._problem = bundle(problem)
        self._search = bundle(_search_of(problem)) if options else None

    def solve(self) -> None:
        """Fill in the slot's decision."""
        begin_network_slot(self._problem)
        if self._search is not None:
            search_access_points(self._search)
        finish_network_slot(self._problem)


def _search_of(problem: NetworkProblem) -> Search:
    bands = problem.slot.system.access_point_bands
    return Search(
        bands=bands,
        near=problem.choice.network.near,
        options=problem.options,
        option_links=problem.option_links,
        access_point=problem.slot.decision.access_point,
        first_member=np.zeros(len(bands), np.int64),
        next_member=np.zeros(len(problem.senders), np.int64),
        values=np.zeros(len(bands)),
        prices=np.zeros(len(bands)),
        senders=problem.senders,
        links=problem.links,
    )
