"""Learns each device's base price θ, from how its backlog compares with what its target allows.

Every span of time here is a multiple of the target d, and every amount of work a multiple of the usual
allowance b. So the constants have no units, and fit any slot, load or target.
"""

import math

from edgeloop.model.equation import equation
from edgeloop.policies.target_delay.records import Record

_MEMORY = 20  # targets: for the load
_WINDOW = 8  # targets: for the error and the share
_CALM_STEP = 0.01
_URGENT_STEP = 0.35
_FIRST_STEPS = 1.5
_WORST_ERROR = 20.0
_DOUBLING = 3  # the price of a bit doubles at this many usual allowances
_HEADROOM = 100  # how far a modest user of the band may bid past the ceiling


@equation
def follow_load(device: Record, arrived: float) -> None:
    """Update the allowance u, its usual size b = Σu²/Σu, and the other running means."""
    waiting = device.backlog + device.server_backlog
    target = device.target
    device.allowance += arrived - device.allowance / target
    if device.usual == 0:  # work that was there before the policy
        device.allowance = max(device.allowance, waiting)
    kept = 1 - 1 / (_MEMORY * target) if waiting > 0 else 1.0
    device.allowance_sum = kept * device.allowance_sum + device.allowance
    device.allowance_squares = kept * device.allowance_squares + device.allowance * device.allowance
    if device.allowance_sum > 1e-9:
        device.usual = device.allowance_squares / device.allowance_sum
    device.quiet_slots = device.quiet_slots + 1 if arrived == 0 and device.backlog > 0 else 0.0
    device.mean_sent += (device.sent - device.mean_sent) / (_WINDOW * target)
    device.mean_share += (device.share - device.mean_share) / (_WINDOW * target)


@equation
def learn_price(device: Record, budget: float, fair_share: float) -> None:
    """One step of dual ascent on ln θ, and then this slot's prices."""
    waiting = device.backlog + device.server_backlog
    target = device.target
    ceiling = budget * target / device.usual
    at_limit = device.base_price >= ceiling / 2
    activity = min(max(waiting, device.allowance) / device.usual, 1.0)  # an idle device forgets nothing
    device.age += activity
    device.idle += ((activity < 0.1) - device.idle) / (_MEMORY * target)

    instalment = _instalment(device, waiting, at_limit)
    error = min((waiting - (1 - instalment) * device.allowance) / device.usual, _WORST_ERROR)
    step = _step(device, error, activity)
    modest = device.mean_share < fair_share
    highest = ceiling * _HEADROOM if modest else max(ceiling, device.base_price * (1 - step))
    device.base_price = min(max(device.base_price * math.exp(min(step * error, 1.0)), 1e-14 * ceiling), highest)
    if not at_limit or device.drift < instalment + 0.03:
        device.failing_slots = 0.0
    elif device.base_price >= highest / 2:
        device.failing_slots += activity

    # A large step would make the backlog swing. A term in the error itself, growing as √step, damps that.
    damping = max(4.2 * math.sqrt(step * target) - 0.6, 0.0)
    base = device.base_price * (math.exp(damping * min(device.recent_error, 2.0)) if damping else 1.0)
    _set_price_line(device, base, 2 * max(ceiling, device.base_price))


@equation
def _instalment(device: Record, waiting: float, at_limit: bool) -> float:
    """The part of the allowance to give up against the debt, so that the mean over the whole run comes right.

    Most of what builds up while the target is out of reach is forgiven.
    """
    term = device.usual * (80 * device.target + device.age / 5)
    most = max(term * (0.1 if at_limit else 0.5), device.debt)
    device.debt = min(max(device.debt + waiting - device.allowance, -0.1 * term), most)
    instalment: float = min(device.debt / term, 0.5)
    return instalment


@equation
def _step(device: Record, error: float, activity: float) -> float:
    """Large at first, and whenever the error keeps to one side, as after a change of load. Otherwise small."""
    target = device.target
    bounded = min(error, 5.0)
    device.recent_error += (error - device.recent_error) / target
    device.drift += (bounded - activity * device.drift) / (_WINDOW * target)
    device.spread += (abs(bounded) - activity * device.spread) / (_WINDOW * target)
    if device.drift > 1 and device.recent_error < 0:  # an overload has ended
        device.drift = 0.0
        device.spread = 0.0
    one_sided = min(abs(device.drift) / device.spread, 1.0) if device.spread > 0 else 0.0
    step: float = (_CALM_STEP + _URGENT_STEP * one_sided**6) / target + _FIRST_STEPS / (device.age + 3 * target)
    return step


@equation
def _set_price_line(device: Record, base: float, knee: float) -> None:
    """A bit left in the queue costs θ(1 + q/3b), where q is what stays with it."""
    base *= max(device.quiet_slots / (3 * device.target), 1.0)  # or the last of the work could wait for ever
    # The part of θ that pays the server does not depend on this queue.
    own_part = 1 - 0.75 * min(device.server_price / device.base_price, 1.0)
    # Work that comes in bursts needs a steep line, as the queue must then do what θ is too slow for.
    scale = device.usual * max(_DOUBLING / own_part * (1 - device.idle) ** 3, 0.5)
    top = base * (1 + device.backlog / scale)
    # Past the knee a price still grows without bound, for stability, but too slowly to shut the others out.
    device.top_price = top if top <= knee else knee * (1 + math.log(top / knee))
    device.slope = device.top_price / (scale + device.backlog)
