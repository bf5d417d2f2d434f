"""The one policy in the paper's figures that has no name of its own in edgeloop."""

from edgeloop.policies.lyapunov import Lyapunov
from edgeloop.policies.solver.slot import Variant


class EqualShares(Lyapunov):
    """Algorithm 1 with α = 1/N, and without the delay-improved mechanism."""

    variant = Variant(solve_shares=False)
