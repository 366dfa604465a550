"""The numbers that shape the default method. They speak of the scaled model.

Those of the line search are in `model.step_control`, those of the factors in `kkt.settings`, and
those of the proof in `verify.settings`.
"""

# --- Centring

# μ falls by no more than this in one iteration, so that the residuals can keep up with it.
LEAST_CENTRING = 1e-6
# Mehrotra has 3. Centrality correctors let a step aim lower than that.
CENTRING_POWER = 4
# After a predictor this short, its second-order term speaks of a point that is out of reach.
SHORT_PREDICTOR = 0.1

# --- Gondzio's centrality correctors

# A corrector aims at a step this many times as long, plus the offset,
TRIAL_STEP_FACTOR, TRIAL_STEP_OFFSET = 1.5, 0.1
# and there brings each product w·z to within this factor of the target.
CENTRALITY_BAND = 10.0
# It is tried at this many multiples of WEIGHT_STEP.
WEIGHTS, WEIGHT_STEP = 3, 0.5
# It is kept if it lengthens the two steps by this factor.
CORRECTOR_GAIN = 1.01
# No more are tried once both steps are this long. A curved cone converges fast only from very near
# the central path, so with one the correctors go on for longer.
LONG_STEP, LONG_CURVED_STEP = 0.9, 0.99

# --- The fraction of the way to the boundary

# That of a short step. A full one goes as far as the objective's step control allows.
LEAST_FRACTION = 0.9

# --- Nearly dependent rows

# Where rows cancel to a share σ, the central path has multipliers of size 1/σ, whose rounding would
# swamp the costs. So y gets a proximal term of this many times μ, as in Pougkakiotis and Gondzio's
# IP-PMM, and the start a ridge of the same size. Each σ then comes into play only as μ nears it.
DUAL_DAMPING = 1e-5
ROW_RIDGE = 1e-5

# --- The check of curvature

# Curvature this small beside the barrier's and the gradient's may be an error of differencing.
CURVATURE_NOISE = 1e-5
LEAST_CURVATURE = 1e-10

# --- The decrement

# A direction too flat for the Hessian to tell is given this share of the diagonal as its curvature.
FLATTEST = 1e-22
# Of noise of size one, inverse iteration leaves more than this only where a direction is flat.
FLAT_PART = 1e-3
# A user's Hessian is compared with their gradient over a move of this share of x.
PROBE = 0.1

# --- The sizes of the terms in each equation

# No entry's magnitude is taken to be below this share of the mean.
SIZE_FLOOR = 1e-2
# The means themselves are kept above these, for a model whose x or y goes to zero. A steep function
# may lose many orders of magnitude of its gradient on the way to the optimum.
LEAST_PRIMAL, LEAST_DUAL = 1e-6, 1e-40
# The multipliers of bounds count for little, so that they matter only when all else has vanished.
MULTIPLIER_SHARE = 1e-6

# The rounding in a gradient is at most this share of the Hessian times x, or about 16 ε.
GRADIENT_ROUNDING = 4e-15

# --- The cold start

# A start that is too far inside costs an iteration or two; one too near its bounds can cost dozens.
# So the margins are the worst violation times OVERSHOOT, or a share of the mean size, plus one.
OVERSHOOT, MARGIN_SHARE = 1.5, 0.1
# A bound that is more than this many times the size of v away is distant. Its multiplier starts
# smaller, and it counts as being at that distance wherever a typical slack is wanted.
DISTANT_BOUND = 10.0
# One that is nearer than this share of the margin, as in a very narrow box, gets a larger one.
NARROW_BOX = 1e-8
# Keeps the least-squares problem solvable where only lifted arguments hold a direction.
START_RIDGE = 1e-8
# How far inside its domain a function starts when its rows and the hint both put x at zero.
LEAST_INSET = 1e-6
# A start that is this share of its terms inside a row is meant to be, and the iterates stay inside.
HELD_SLACK = 1e-4
# The least squares step and the push may use up this share of such a row's slack.
HELD_FRACTION = 0.5
# A user's function starts this far downhill of a point that may be a kink, and by this share of
# that to the side, in case there is no slope.
OFF_KINKS, SIDEWAYS = 1e-7, 0.1
# A slope of this many times f, and the least slope, is that of a variable in large units.
STEEP = 1e3

# --- Phase one

# It ends at a point with this residual, whose slacks are above this share of their rows' terms,
PHASE_ONE_RESIDUAL, LEAST_SLACK = 1e-7, 1e-13
# or at this many points that fail only to be strictly inside the user's own rows and bounds,
PHASE_ONE_PATIENCE = 3
# or after this many steps, which is several times what a thin domain takes.
PHASE_ONE_STEPS = 60

# --- The warm start

# A solution whose misfit is above this says less about the new one than a cold start does.
MOST_MISFIT = 0.5
# Margins are in the units of typical slacks and multipliers. Too wide a one costs an iteration and
# too narrow a one costs many, so they are these shares of the square root of what they must absorb:
# the misfit before the Newton step, and the crossing of bounds after it.
MISFIT_SHARE, CROSSING_SHARE = 0.5, 0.2
# A hard bound gets this share of that: a wider margin would move x, and spoil the gradient.
HARD_SHARE = 0.1
# The solution of the very same problem gets this margin, and is then proved in a step or two.
LEAST_MARGIN = 1e-5
# A slack or multiplier of this many units is sure to stay, so its partner is shifted by less.
SETTLED = 100.0
# The Newton step goes at most this many times as far as the first bound in its way.
OVERRUN = 2.0
# Where every bound is active, or none is, the units come from this share of v and of the gradient,
FALLBACK_SHARE = 0.1
# and where those vanish too, from this share of the scaled model's own unit.
LEAST_UNIT = 1e-3
# Beside larger units than this, any misfit would look small, as that of a run that diverged does.
LARGEST_UNIT = 1e4

# --- Recentring and linear damping

# This many steps in a row, each shorter than SHORT_STEP, are a stall.
STALL_STEPS, SHORT_STEP = 3, 0.25
# So is a single one, if the residuals raise the dual objective by this many times wᵀz.
OUTGROWN = 3.0
# Recentring adds this many times the mean multiplier to each. Less would need many rounds.
RECENTRING = 10.0
# If they raise it by wᵀz at all, the side that was too small grows by LEAP. Where that is the
# slacks, the multipliers grow by FOLLOWING, since a larger x is steeper and costs more.
LEAP, FOLLOWING = 1e5, 1e3
# Beyond this many times wᵀz, from the primal residuals, a penalty has to be paid.
RUNNING_OFF = 100.0
# A variable that is free to drift settles at this many typical slacks from its bound.
DAMPING_DISTANCE = 10.0
