"""The numbers that shape how a KKT system is chosen, factored and solved."""

# The choice of system

# From this many rows a column, the n×n Gram matrix is much cheaper than the m×m one.
TALL = 1.5
# Dense BLAS does this many operations in the time that a sparse factor does one.
DENSE_ADVANTAGE = 25.0
# It does this many in the time that a product of sparse matrices does one.
PRODUCT_ADVANTAGE = 200.0
# Empty rows are taken out of the factor unless this share of the rows have entries.
FILLED = 0.9
# Up to this many dense rows cost a sparse factor less than a Schur complement would.
FEW_ROWS = 16
# The most entries in a column that is not worth multiplying.
THIN = 4

# Proximal terms and regularisation

# Near √ε, the proximal error in a column equals the rounding that its inverse brings to the rows.
PRIMAL_PROXIMITY = 1e-8
DUAL_PROXIMITY = 1e-10
# That is times a row's terms over its multiplier, up to this. In an exact fit y has to reach zero.
MOST_RATIO = 1e8
# The share of those terms that refinement leaves in, so that singular equations stay solvable.
LEFT_IN = 1e-4
# If refinement fails on one side, their balance moves by up to this factor, and within this range.
REBALANCING = 10.0
LEAST_BALANCE, MOST_BALANCE = 1e-5, 1e3
# In float32, a singular block on slack-like columns gets this share of the curvature around it.
# Each refinement gains this factor, and the factor's condition number loses it.
BLOCK_PROXIMITY = 1e-2
# Woodbury's identity cancels, so a core gets this share of the curvature that is added to it.
LOW_RANK_PROXIMITY = 1e-13
# Each diagonal entry grows by this share of itself: just above the rounding in a Gram product.
FIRST_REGULARISATION = 1e-15
REGULARISATION_GROWTH = 100
# Even a matrix that curves down gets a factor, so that a method can go on to report it.
LAST_REGULARISATION = 1e6

# Precision levels

# Below this many operations a factor is so quick that trying out a cheaper one does not pay.
WORTH_SAVING = 2e8
# The relative error that a cheap factor may have in the direction where it is weakest.
TRUSTED_ERROR = 0.05
# The columns that are left out weigh this share of the product's least eigenvalue, by estimate.
# The estimate is cautious, and more so late in a solve, when float32 has been given up.
NEGLIGIBLE_IN_SINGLE, NEGLIGIBLE_IN_DOUBLE = 0.1, 1.0
# To leave out a smaller share of the columns saves less than the refinement that it causes.
LEAST_SCREENED = 0.2

# Kept factors

# Conjugate gradients end at this share of the right-hand side. Refinement does the rest.
CG_ACCURACY = 5e-2
# The solves of an iteration are first taken to need this many e-folds of error between them.
FIRST_DEMAND = 20.0
# If a factor costs fewer steps than this, an earlier one is not worth measuring.
LEAST_BUDGET = 8

# Refinement

# A solution is refined until its error is this share of the residual that it is meant to remove,
FORCING = 1e-3
# or this share of the terms in its equation.
ATTAINABLE = 1e-12
# A gap that is below that share of its own terms lowers it, as far as this.
LAST_DIGITS = 1e-16
# On a cheap factor it may also be this share of the gap, since the next step removes it for free.
LAXITY = 1.0
