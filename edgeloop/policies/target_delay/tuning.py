"""The numbers that shape how the policy behaves. They are not scenario keys.

None follows from theory. They were tuned in simulation, so each comment says what the number trades off. After
changing one, run `python -m benchmarks.target_delay`.

So that they fit any slot, load and target, a span of time is a multiple of the target d, and an amount of work is
a multiple of the typical backlog b. `records.py` defines the symbols.
"""

# Running means. A longer one is steadier, and slower to follow a change.

LOAD_MEMORY = 20  # targets: for b, and for the idle fraction
MEAN_WINDOW = 8  # targets: for the mean error, the mean share and the mean bits sent
IDLE_BELOW = 0.1  # of b: a slot with less work counts as idle. Not 0, since u only decays towards 0

# The first guess at θ

GUESSING_TIME = 1.5  # targets: θ is guessed for this long, since u and the error mean little until u has built up
PEAK_SNR_DECAY = 0.8  # per slot: the guess takes the best channel of the last few slots, as a device can wait for one
GUESSED_NATS = 3.0  # ln(1 + SNR) of a busy link, about 13 dB. It keeps the guess from growing exponentially with load

# The step size: η = (STEADY_STEP + DRIFT_STEP·bias^BIAS_EXPONENT)/d + START_STEP/(active slots + START_OFFSET·d)

STEADY_STEP = 0.01  # small, since a θ that follows noise wastes power
DRIFT_STEP = 0.35  # when the error keeps to one side. More follows a change of load sooner, and overshoots further
BIAS_EXPONENT = 6  # high, so that noise hardly counts: a bias of 0.5 brings in 1/64 of DRIFT_STEP
START_STEP = 1.5  # this term fades as 1/t. More mends a bad first guess sooner, and keeps θ noisy for longer
START_OFFSET = 3  # targets: it holds the very first steps to START_STEP/(3d)

# Limits on the error, so that one burst or outage does not throw θ far off

MAX_ERROR = 20.0  # in the step on θ
MAX_ERROR_IN_MEANS = 5.0  # in the mean error and the mean absolute error
MAX_LOG_PRICE_RISE = 1.0  # θ grows by a factor of e in one slot at most
OVERLOAD_ERROR = 1.0  # a mean error above this is an overload, which is forgotten as soon as it ends

# Damping: a slot's prices are scaled by exp(k·recent error), where k = max(DAMPING_GAIN·√(ηd) − DAMPING_OFFSET, 0)

DAMPING_GAIN = 4.2  # more stops the backlog from swinging, and makes the price noisier
DAMPING_OFFSET = 0.6  # k is 0 for ηd below (0.6/4.2)² ≈ 0.02, so STEADY_STEP alone is not damped
MAX_ERROR_IN_DAMPING = 2.0  # it bounds the exponent

# The delay debt. It is repaid over REPAYMENT_TIME·d + (active slots)/REPAYMENT_AGE_DIVISOR slots.

REPAYMENT_TIME = 80  # targets: less brings a short run's mean right, and costs more power meanwhile
REPAYMENT_AGE_DIVISOR = 5  # a long run can repay more gently, and still have its mean come right
MAX_REPAYMENT = 0.5  # of u: a device never aims below half of its target, since power rises steeply there
MAX_REPAYMENT_NEAR_CEILING = 0.1  # of u: further debt is forgiven, as the target is probably out of reach
MAX_SURPLUS = 0.1  # of u: a device that was early may aim this far above its target, and no further

# The ceiling on θ, which is budget/(b/d)

BUDGET = 20  # peak powers of a device and the server: enough to run flat out. More lets one device outbid the rest
LIGHT_USER_HEADROOM = 100  # ceilings: for a device on less than an equal share, so that it outbids those that take more
NEAR_CEILING = 0.5  # of a limit on θ: from here θ counts as at that limit, so that a small dip does not matter
PRICE_FLOOR = 1e-14  # ceilings: θ moves by factors, so it could never come back from 0
LOGARITHMIC_ABOVE = 2  # ceilings, or θs if θ is higher: past this a price grows only as the logarithm of the queue

# The price line: a bit costs θ(1 + q/B) when q bits stay with it. A flat line waits for good channels and keeps the
# clock steady. A steep one holds the delay more tightly.

DOUBLING_BACKLOG = 3  # b: B for steady work that does not pay for the server
MIN_DOUBLING_BACKLOG = 0.5  # b: B for the steepest line
SERVER_FLATTENING = 0.75  # the line is 1/(1 − 0.75) = 4 times as flat if all of θ pays the server. Below 1
BURST_EXPONENT = 3  # B shrinks as (1 − idle fraction)³: to 1/8 for a device that is idle half of the time
LEFTOVER_WAIT = 3  # targets without an arrival, after which the price grows with time. Less hurries work in a mere lull

# The limit on a device's CPU: (MAX_CPU_PACE·max(u, b) + Q/CPU_DRAIN_TIME)/d bits in a slot

MAX_CPU_PACE = 2  # times the pace that meets the target. More clears a backlog sooner, at a power that grows as f³
CPU_DRAIN_TIME = 16  # targets: this term lets a long queue reach the top clock, which stability needs

# The server

SERVER_DELAY_FRACTION = 0.5  # of d − 2: the most that it holds work for. The rest is the device's, to wait out fading
SERVER_IDLE_DISCOUNT = 0.5  # it holds work half as long for a device that is always idle between bursts
SERVER_INFLOW_WEIGHT = 0.9  # how far its pace follows the mean inflow. Below 1, so that its queue has a say too
SERVER_PRICE_DECAY = 0.98  # per slot that it works: its mean price is over about 50 slots
SERVER_SPOT_WEIGHT = 0.1  # of this slot's price in its quote. Small, as a bit that is sent now is served later
SERVER_SLOT_COST = 0.2  # over d², of a bit's price: for the slot that offloading adds. It tells only at short targets

# Outages, of fluid work and of whole tasks. Their price is φ₀·exp(z)·R^OUTAGE_GAIN: see `outages.py`.

OUTAGE_GAIN = 3  # more brings the run's mean closer to the target, and makes the price swing with each outage
OUTAGE_LATENESS = 0.4  # of ln R: φ is φ₀ at least from here. More lets a long outage borrow more from the time after it
RUN_PRIOR = 30  # targets that count as met before the run, so that one early outage does not throw the price off
RUN_MEMORY = 10_000  # targets: longer than outages and the time between them, yet an old one is forgotten in the end
LEAST_OUTAGE_PRICE = 0.05  # of φ₀: less spends on short outages the delay that a long one needs. More is often early
SAVING_FOR_OUTAGES = 0.1  # of φ₀, times the outages' part of the load: the usual price's floor. More hurries a link

# Telling the user that a target cannot be met. Later is surer: a passing overload should not be reported.

FAILING_ERROR = 0.03  # a device is late if its mean error, apart from the repayment, is this or more
NOTICE_SLOTS = 50  # a device must fail for this many slots, which matters at short targets,
NOTICE_TARGETS = 10  # and for this many targets more
NOTICE_TOGETHER = 0.25  # others that are this far on the way are named in the same notice
