"""The policy's constants. None is a scenario key. After changing one, run `python -m benchmarks.target_latency`."""

# The price of a miss is μ = E·eˣ, where x = FIRST_LOG_PRICE + STEP × (the misses beyond those allowed).

AIM = 0.9  # of the misses that the target allows: an application's clock sees a few more than the agent's
STEP = 0.2  # more meets the target over a shorter time, and makes μ swing further
FIRST_LOG_PRICE = 3.0  # high, so that a run starts ahead of its target. It stays ahead while x is no higher
LEAST_LOG_PRICE = -2.0  # a miss that saves less than a seventh of a task's energy is not worth having
MOST_LOG_PRICE = 20.0  # by now nothing is spared, so the target is out of reach

# A deadline D is planned for as (D − GUARD)/(1 + (HASTE + SLOT_HASTE·τ/D)·ln(1 + μ/E)).

GUARD = 0.005  # s: about what an application spends on reaching its agent and hearing back
MOST_GUARD = 0.025  # of a deadline, so that the guard does not use up a short one
HASTE = 0.02  # the error of a plan, as a part of its length
SLOT_HASTE = 0.1  # and its further error if all of it lies within one slot, where nothing can be put right

# z: plans hold if arrivals or channels are this many standard deviations worse than their means.

CAUTION = 0.6  # less puts work off until it is dear, and more hurries for what seldom comes
SERVER_CAUTION = 2.0  # it is higher there, since a task that meets a crowd has no other way left

MEMORY = 30  # deadlines, or tasks, in a running mean. A longer one is steadier, and slower to follow a change
LENIENCE = 10  # a task without a deadline is planned for this many times the scenario's longest
NEGLIGIBLE = 0.01  # of a task's energy: the server takes any clock that costs less than this more than its lowest

# How finely the choices are tried. More of each costs time, and saves little.

CHANNEL_SAMPLES = 32
LEVELS = 16
OFFERS = 24
OFFER_RATIO = 1.2  # from one offered clock to the next, so that they reach down to a 66th of the top clock
