"""Step 3: when a link sends and how fast, and what one more task would cost on it."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.radio import LARGEST_EXPONENT, LN2, wired_rate
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.policies.target_latency.load import bit_rate, bit_variance, steady_speed
from edgeloop.policies.target_latency.records import Device, Problem
from edgeloop.policies.target_latency.tuning import CAUTION, CHANNEL_SAMPLES, LEVELS

TOP_LEVEL = LEVELS - 1
_OUTAGE_SLOTS = 2  # in a row without a signal. One alone may be a late report
_ABOVE = 1.01  # so that the worst channel is worth using at the top level, whatever the rounding


class Radio(NamedTuple):
    """A transmitter on a share α. At the power density q it sends α·hertz·ln(1 + gq) bit/s, for α(q + active) W."""

    hertz: float
    least_power: float
    most_power: float
    active_power: float
    most_snr: float  # that gives its top rate


class Window(NamedTuple):
    """The time in which some bits are to cross."""

    now: float  # s of this slot
    later: float  # s after it
    doubt: float  # s: times the deviation of the rate, the bits that bad channels could cost


@equation
def radio_of(problem: Problem, index: int, share: float) -> Radio:
    band = problem.system.bands[index]
    link = problem.system.links[index]
    hertz = problem.observed[index].rate_scale * band.bandwidth / LN2
    if not band.airtime:
        return Radio(
            hertz=hertz, least_power=0.0, most_power=link.max_power / share, active_power=0.0, most_snr=math.inf
        )
    return Radio(
        hertz=band.efficiency * hertz,
        least_power=link.min_power,
        most_power=link.max_power,
        active_power=link.active_power,
        most_snr=math.expm1(min(link.top_rate * LN2 / (band.efficiency * band.bandwidth), LARGEST_EXPONENT)),
    )


@equation
def snr_per_watt(problem: Problem, index: int) -> float:
    """g, in this slot. It is 0 if the device cannot send."""
    link = problem.system.links[index]
    gain = problem.observed[index].gain
    return gain / problem.system.bands[index].noise if link.wired or link.max_power > 0 else 0.0


@equation
def useful_power(radio: Radio, gain: float) -> float:
    """The most that raises the rate."""
    return max(min(radio.most_power, radio.most_snr / gain), radio.least_power)


@equation
def nats(radio: Radio, gain: float, power: float) -> float:
    return math.log1p(min(gain * power, radio.most_snr))


@equation
def track_channel(problem: Problem, index: int, device: Device) -> None:
    gain = snr_per_watt(problem, index)
    device.slots_without_signal = 0 if gain > 0 else device.slots_without_signal + 1
    if gain > 0:
        problem.channels[index, device.channels_seen % CHANNEL_SAMPLES] = gain
        device.channels_seen += 1


@equation
def has_link(device: Device) -> bool:
    return device.channels_seen > 0 and device.slots_without_signal < _OUTAGE_SLOTS


@equation
def begin_link(problem: Problem, index: int, device: Device) -> None:
    """Start with an empty plan, and fill in the device's levels."""
    device.link_bits = 0.0
    device.level = 0.0
    device.urgent_rate = 0.0
    device.rate = 0.0
    if not has_link(device):
        return
    if problem.system.links[index].wired:
        _wired_levels(problem, index, device)
    else:
        _radio_levels(problem, index, device)


@equation
def window_of(problem: Problem, seconds: float) -> Window:
    slot = problem.system.slot
    later = max(seconds - slot, 0.0)
    return Window(now=min(seconds, slot), later=later, doubt=CAUTION * min(later, math.sqrt(later * slot)))


@equation
def level_needed(problem: Problem, bits: float, window: Window, at_least: float) -> float:
    """The lowest level at which so many bits cross in time. Infinite if there is none."""
    step = min(int(at_least), TOP_LEVEL - 1)
    below = _sure_bits(problem, step, window)
    if below >= bits:
        return at_least
    while step < TOP_LEVEL:
        above = _sure_bits(problem, step + 1, window)
        if above >= bits:
            return max(step + (bits - below) / (above - below), at_least)
        below = above
        step += 1
    return math.inf


@equation
def steady_level(problem: Problem, device: Device, typical: SeenTask) -> float:
    """The level whose mean rate leaves room for the tasks that are likely to follow.

    A link with few bits in hand aims below the steady rate, so that it still has some when a good channel comes.
    """
    part = device.offloaded_part
    load = part * bit_rate(problem, device, typical)
    variance = part * bit_variance(problem, device, typical)
    steady = steady_speed(device.link_bits, load, variance, typical.deadline, CAUTION)
    rate = math.sqrt(steady * device.link_bits / typical.deadline)
    return min(level_needed(problem, rate, Window(now=0.0, later=1.0, doubt=0.0), 0.0), TOP_LEVEL)


@equation
def rate_now(problem: Problem, level: float) -> float:
    step = min(int(level), TOP_LEVEL - 1)
    return _between(problem.levels[step].rate_now, problem.levels[step + 1].rate_now, level - step)


@equation
def cost_on_link(problem: Problem, device: Device, bits: float, level: float, load: float) -> float:
    """For that many more bits, at that level. While the band is contended, a bit costs its marginal price."""
    step = min(int(level), TOP_LEVEL - 1)
    lower = problem.levels[step]
    upper = problem.levels[step + 1]
    part = level - step
    room_now = max(rate_now(problem, level) * problem.system.slot - device.link_bits, 0.0)
    bits_now = min(room_now, bits)
    energy = bits_now * _between(lower.energy_now, upper.energy_now, part)
    energy += (bits - bits_now) * _between(lower.mean_energy, upper.mean_energy, part)
    mean_rate = _between(lower.mean_rate, upper.mean_rate, part)
    own_use = min(load / mean_rate, 1.0) if mean_rate > 0 else 0.0
    contention = 1 - device.usual_share * (1 - own_use)
    return energy + contention * max(bits * _between(lower.price, upper.price, part) - energy, 0.0)


@equation
def add_to_link(problem: Problem, device: Device, bits: float, level: float, seconds: float) -> None:
    device.link_bits += bits
    device.level = max(device.level, level)
    if seconds < problem.system.slot:
        device.urgent_rate = max(device.urgent_rate, device.link_bits / seconds)


@equation
def _sure_bits(problem: Problem, step: int, window: Window) -> float:
    level = problem.levels[step]
    return level.rate_now * window.now + max(level.mean_rate * window.later - level.rate_deviation * window.doubt, 0.0)


@equation
def _between(lower: float, upper: float, part: float) -> float:
    return lower + part * (upper - lower)


@equation
def _wired_levels(problem: Problem, index: int, device: Device) -> None:
    """With no power to choose, all levels are alike. The latest rate is taken to last, as measured ones tend to."""
    link = problem.system.links[index]
    rate = _sampled_rate(problem, index, device.channels_seen - 1)
    energy = problem.cpus[index].weight * link.active_power / rate if rate > 0 else 0.0
    deviation = _rate_jitter(problem, index, device) if link.is_traced else 0.0
    for level in problem.levels:
        level.price = energy
        level.rate_now = rate if problem.observed[index].gain > 0 else 0.0
        level.energy_now = energy
        level.mean_rate = rate
        level.mean_energy = energy
        level.rate_deviation = deviation


@equation
def _sampled_rate(problem: Problem, index: int, sample: int) -> float:
    """The bit/s of a wired link in one of its recent slots with a signal. They are counted from the run's first."""
    gain = problem.channels[index, sample % CHANNEL_SAMPLES] * problem.system.bands[index].noise
    return problem.observed[index].rate_scale * wired_rate(problem.system.links[index], gain)


@equation
def _rate_jitter(problem: Problem, index: int, device: Device) -> float:
    """In bit/s: the root mean square of a wired link's recent changes from one slot to the next."""
    changes = min(device.channels_seen, CHANNEL_SAMPLES) - 1
    squares = 0.0
    for sample in range(device.channels_seen - changes, device.channels_seen):
        squares += (_sampled_rate(problem, index, sample) - _sampled_rate(problem, index, sample - 1)) ** 2
    return math.sqrt(squares / max(changes, 1))


@equation
def _radio_levels(problem: Problem, index: int, device: Device) -> None:
    """Water-filling: at the water level L the power is L − 1/g, within its limits, if that is worth sending at all.

    The levels run from where no channel is worth using to where all are, at full power. They are closest at the bottom.
    """
    radio = radio_of(problem, index, device.usual_share)
    channels = problem.channels[index, : min(device.channels_seen, CHANNEL_SAMPLES)]
    best = channels.max()
    worst = channels.min()
    lowest = max(1 / best, (radio.least_power + radio.active_power) / nats(radio, best, radio.most_power))
    worst_power = useful_power(radio, worst)
    highest = _ABOVE * max(
        worst_power + 1 / worst, (worst_power + radio.active_power) / nats(radio, worst, worst_power)
    )
    log_lowest = math.log(lowest)
    span = math.log(highest) - log_lowest

    # Until the end, `price` holds the water level, and the rest hold sums of nats, of their squares and of watts.
    for step, level in enumerate(problem.levels):
        level.price = math.exp(_log_water(log_lowest, span, step))
        level.rate_now = 0.0
        level.energy_now = 0.0
        level.mean_rate = 0.0
        level.mean_energy = 0.0
        level.rate_deviation = 0.0
    current = (device.channels_seen - 1) % CHANNEL_SAMPLES if device.slots_without_signal == 0 else -1
    for sample, gain in enumerate(channels):
        most_power = useful_power(radio, gain)
        most_nats = nats(radio, gain, most_power)
        least_nats = nats(radio, gain, radio.least_power) if radio.least_power > 0 else 0.0
        log_gain = math.log(gain)
        noise = 1 / gain
        for step in range(1, LEVELS):
            level = problem.levels[step]
            sent = min(max(_log_water(log_lowest, span, step) + log_gain, least_nats), most_nats)
            watts = min(max(level.price - noise, radio.least_power), most_power) + radio.active_power
            if level.price * sent > watts:
                level.mean_rate += sent
                level.rate_deviation += sent * sent
                level.mean_energy += watts
                if sample == current:
                    level.rate_now = sent
                    level.energy_now = watts

    joules = problem.cpus[index].weight / radio.hertz  # for a bit, at a watt for a nat
    rate = device.usual_share * radio.hertz
    for level in problem.levels:
        mean_nats = level.mean_rate / len(channels)
        level.price *= joules
        level.energy_now = joules * level.energy_now / level.rate_now if level.rate_now > 0 else level.price
        level.mean_energy = joules * level.mean_energy / level.mean_rate if mean_nats > 0 else level.price
        level.rate_deviation = rate * math.sqrt(max(level.rate_deviation / len(channels) - mean_nats**2, 0.0))
        level.rate_now *= rate
        level.mean_rate = rate * mean_nats


@equation
def _log_water(log_lowest: float, span: float, step: int) -> float:
    return log_lowest + span * (step * step * (1 / (TOP_LEVEL * TOP_LEVEL)))
