"""The search's thresholds. They change how soon a schedule is found, never which are allowed.

docs/performance.md names the days on which they were chosen.
"""

# Which strategy a model gets.
# Up to this many binaries, HiGHS alone is quicker than any search around it.
SMALL_BINARIES = 400
# Simplex solves the LP quickly while at most this many rows tie the entities together.
SIMPLEX_SYSTEM_ROWS = 250
# From this many entities on, HiGHS's own MIP heuristics are too slow for a window.
LARGE_FLEET_ENTITIES = 200
# Fewer entities than this have a quick LP however many rows tie them.
SLOW_LP_ENTITIES = 15

# A slow LP. Its first guess comes from periods of this length, and is freed this far around each change of status.
COARSE_MINUTES = 60
FREED_MINUTES = 75
# To merge fewer periods than this saves less than the coarse model takes.
COARSE_LEAST_STEP = 3
# Column generation ends after so many rounds, or within this part of the LP's value or of the run's gap.
GENERATION_ROUNDS = 6
GENERATION_GAP = 1e-4
GENERATION_PART_OF_GAP = 0.2
# A step of a capacity offer is left out while it asks this part of the price more, and so many EUR per MW and period.
DEAR_PART_OF_PRICE = 0.5
DEAR_EUR = 0.5

# A re-run has stalled once its gap is no more above the previous run's than either of these.
RERUN_EXCESS = 0.002
RERUN_EXCESS_EUR = 3_000.0
# So many times further off, short windows will not do: it is the commitment that must change.
RERUN_FAR_MULTIPLE = 2.0
# Stored hints are cut to this. Any duals give a true bound, but larger ones would drown it in rounding.
LARGEST_HINT = 1e7

# Rounding.
# An entity is slow if it has a trajectory or must stay on this long: a short window cannot mend its commitment.
SLOW_MINUTES = 120
# A unit too many costs a little, and one too few may leave no schedule.
ROUND_UP_FROM = 0.3
# Decisions this far apart hardly affect each other, so a dive takes them together.
INDEPENDENT_MINUTES = 240
# To miss a constraint by one unit weighs as much as this many changes of status.
CHANGES_PER_MISS = 100.0

# Penalties. The last level costs this many times the dearest offer, and each earlier one so much more.
PENALTY_OVER_DEAREST = 5.0
PENALTY_GROWTH = 1.5
LEAST_DEAREST_EUR = 100.0
# The level that is being lowered weighs this many times its penalty.
PENALTY_EMPHASIS = 20.0

# Windows.
WINDOW_NODES = 100
# Until it has stalled, a search takes so many windows at a time, the most promising first, while they gain enough.
WINDOWS_AT_ONCE = 4
MOST_BATCHES = 8
# Each window is solved to its share of this part of the run's gap, which counts as at most the loosest.
WINDOW_PART_OF_GAP = 0.5
WINDOW_LOOSEST_GAP = 0.002
# A period whose deferred rules cost more than this many of its gaps makes its other choices anew.
COMPLETION_GAPS = 20
# Without a small charge on each change of status, a repair would start units at random.
REPAIR_MW_PER_CHANGE = 0.02
REPAIR_GAP_MW = 0.1

# The search has stalled when this many steps in a row gain less than this part of the cost, and of the open gap.
STALL_STEPS = 2
STALL_PART_OF_COST = 1e-3
STALL_PART_OF_GAP = 0.1
# Within this gap, one such step is enough.
NARROW_GAP = 0.0125
# A gap wider than both of these is worth the slow steps even in a run that stops when stalled.
WIDE_GAP = 0.03
WIDE_GAP_EUR = 10_000.0
WIDE_GAP_STALL_STEPS = 3
# A reduced solution is completed on the way if it is this many such gains ahead of the incumbent.
COMPLETION_GAINS = 3

# Bounds.
# Up to this size, a run that relaxes something solves a second LP for its cost's bound even if it stops when stalled.
QUICK_LP_COLUMNS = 40_000
BOUND_NODES = 50
BOUND_GAP_EUR = 1.0
# The reduced program's own gap says little of the whole's, so branch and cut closes it to this part.
REDUCED_PART_OF_GAP = 0.25
# HiGHS's presolve has been wrong, so up to this many binaries its "infeasible" is confirmed without it.
CONFIRM_BINARIES = 3000

# Shares of the time that is left.
LEVEL_SHARE_OF_TIME = 1 / 3
CONFLICT_SHARE_OF_TIME = 0.2

# Finishing.
TIE_BREAK_NODES = 1000
PREVIOUS_COMMITMENT_NODES = 50
# Kept back from the search, so that the result is out by the limit: this much, or so many times what finishing took.
FINISHING_S_PER_COLUMN = 4e-5
FINISHING_MARGIN = 2.0
# A finished result is handed to the supervisor once a run has lasted this long, or a third of its limit. A better one
# follows at most once in so many times the time that finishing takes.
HANDOUT_AFTER_S = 2.0
HANDOUT_S_PER_COLUMN = 2.5e-4
HANDOUT_SPACING = 20
