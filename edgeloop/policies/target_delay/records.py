"""What the policy keeps for each fluid device, and for each band and server. Each class is the row of a table.

Time is in slots, and work is in bits. A *price* is what one more unit in this slot is worth, in weighted watts:
a device whose price is 1e-4 W/bit would draw 0.1 W more to serve 1,000 bits more.
"""

from edgeloop.policies.target_delay.outages import OutageState


class DeviceState(OutageState):
    """One device, as the policy sees it. It lasts from slot to slot."""

    # From the scenario
    target: float  # d, slots: the mean delay to hold. At least 1
    weight: float  # w: what one of its watts counts for. Above 0
    whole_tasks: bool  # `tasks/` plans for it, and here it counts as having no work

    # From this slot's observation
    backlog: float  # Q, bit: its work that waits at the device
    server_backlog: float  # T, bit: its work that waits at the server
    snr_per_watt: float  # Γ/(N₀ω), 1/W: on the whole band. 0 if it has no link
    bits_per_hertz: float  # τ/L, bit/Hz: what one hertz of a CPU runs in a slot
    hertz_per_bit: float  # L/τ, Hz/bit
    bits_per_nat: float  # bit: the whole band carries this times ln(1 + SNR) in a slot
    top_rate_bits: float  # bit: the most that the link can carry in this slot

    # Its load
    target_backlog: float  # u, bit: the backlog there would be if bits waited d slots on average
    target_backlog_sum: float  # Σu, bit: with older slots counting for less
    target_backlog_squares: float  # Σu², bit²: likewise
    typical_backlog: float  # b = Σu²/Σu, bit: the u that a typical bit meets. 0 until it has had work
    active_slots: float  # slots with work so far. One with less than b counts in part
    idle_fraction: float  # 0 to 1: the part of recent slots with almost no work
    slots_since_arrival: int  # in a row, with work waiting and none arriving
    mean_share: float  # 0 to 1: of the band, in recent slots
    mean_sent_bits: float  # bit/slot: in recent slots

    # Its price. The *error* is how far Q + T is above what it should be, as a multiple of b
    base_price: float  # θ, W/bit
    delay_debt: float  # bit·slot: the sum of Q + T − u, less what was forgiven
    recent_error: float  # the mean error over about d slots
    mean_error: float  # the mean error over several times d slots
    mean_absolute_error: float  # the mean of its size, over the same slots
    peak_snr_per_watt: float  # 1/W: the best of late. It is kept only while θ is still a guess

    # Telling the user that its target cannot be met
    failing_slots: float  # active slots for which it has stayed late at its highest price
    slots_before_notice: float  # the user is told when `failing_slots` passes this
    notice_given: bool

    # This slot's problem. After x bits are served, the next is worth first_bit_price − price_slope·x
    first_bit_price: float  # W/bit
    price_slope: float  # W/bit²
    server_price: float  # W/bit: what the server charges for a bit that is sent
    cutoff_band_price: float  # W: at this price for the band, or more, it sends nothing
    max_cpu_bits: float  # bit: the most that the CPU may take

    # This slot's answer
    local_bits: float  # bit: for its own CPU to run
    sent_bits: float  # bit: for its radio to send
    share: float  # 0 or more: of the band, as it bid for it

    # Its bids at the two band prices that bracket the right one
    bits_at_low_price: float
    share_at_low_price: float
    bits_at_high_price: float
    share_at_high_price: float


class BandState:
    """What the policy keeps for the band of one access point."""

    price: float  # λ, weighted W for the whole band: where the last search ended
    task_claim: float  # weighted W: at a price λ, the devices with whole tasks bid for this over λ of the band
    task_room: float  # 0 to 1: the part of the band that is left for them


class ServerState:
    """What the policy keeps for one server."""

    weight: float  # what a watt there counts for. Above 0
    mean_price: float  # W/Hz: its marginal power, as a mean over the cycles that it ran lately
    recent_hertz: float  # Hz: the sum of its speeds, with older slots counting for less


class QueuePlan:
    """One queue of the server that is being planned."""

    backlog: float  # T, bit
    hertz_per_bit: float
    due_bits: float  # what the server should run of it, to keep pace
    served_bits: float  # what it is to run
    waiting_cost: float  # W/bit
