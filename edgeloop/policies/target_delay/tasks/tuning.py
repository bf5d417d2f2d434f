"""The numbers that shape how the policy treats whole tasks. They are not scenario keys.

A span of time is a multiple of the horizon D: the target, or one slot if that is longer. A *sample* is about one
independent latency: a lone task, or one horizon of a steady stream. After changing a number, run
`python -m benchmarks.target_delay`.
"""

# Running means. A longer one is steadier, and slower to follow a change.

LONG_MEMORY = 50  # horizons: for the rate, size and cost of tasks
SHORT_MEMORY = 8  # horizons: for the backlogs and the others' claims. In samples, for the mean error

# The step size: η = STEADY_STEP + START_STEP/(N + START_STEP) + DRIFT_STEP·(mean error)²

STEADY_STEP = 0.02  # small, since a price that follows noise wastes power
START_STEP = 6.0  # latency goes as π^(−1/3), so 3 would average the samples so far. Twice that forgets a bad start
DRIFT_STEP = 0.2  # more follows a change of load sooner, and overshoots further
MAX_ERROR = 3.0  # in one horizon, so that one burst or outage does not throw π far off

# The delay debt is repaid over REPAYMENT_SAMPLES + N·REPAYMENT_AGE samples.

REPAYMENT_SAMPLES = 20  # fewer bring a short run's mean right, and make the price swing
REPAYMENT_AGE = 0.2  # a long run can repay more gently, and still have its mean come right
MAX_REPAYMENT = 0.3  # of the target: it never aims further below it, since power rises steeply there
MAX_SURPLUS = 0.1  # of the target: a device that was early may aim this far above it

# The range of π

LEAST_PRICE = 0.01  # of E/d: a lower price could save no more than this part of the energy
NEGLIGIBLE_POWER = 1e-6  # of a device's peak: so an empty task is not stretched to the target, to save nanojoules
NEGLIGIBLE_OF_IDLE = 1e-3  # of what its CPU draws when idle, if that is more: no meter would show the saving
HIGHEST_PRICE = 10  # budgets: enough to keep the top step standing for a task that seldom comes

# The link and the band

CHANNEL_SAMPLES = 32  # fewer are quicker to go through, and show less of the good channels that are worth waiting for
CHANNEL_MEMORY = 4  # horizons that the samples span, if they are not of every slot
FADING_EXPONENT = (
    2.0  # a claim grows as this power of the link's surplus over its usual one. More favours good channels
)
LEAST_TASKS = 0.01  # in a slot: an idle device still expects so many, and so keeps a part of the band

# The server

SERVER_HASTE = 3.0  # a task that usually waits there counts this much more: a queue saves more power at a fading link

# Tasks that can run in one place only

PATIENCE = 8  # horizons without a departure, after which a task counts as stuck. Less mistakes large tasks for it
DISTRUST = 100  # horizons: both routes then stay open for so long. A queue that never empties has both tried as often
