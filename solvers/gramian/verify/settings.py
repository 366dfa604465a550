"""The numbers on which a proof rests, beside the user's `tol`. docs/statuses.md has the rules."""

from gramian.model.box import EPSILON

# --- Rounding, as a share of the total size of the terms

# The most in any sum.
SUM_ROUNDING = 64 * EPSILON
# As it typically comes out, since errors of either sign cancel: in f, and in one row. The rows'
# errors add up as independent ones do.
VALUE_ROUNDING = EPSILON / 100
ROW_ROUNDING = EPSILON / 4
# While no (|A|ᵀ|y|)ⱼ is above this many times the largest cost, and f, the rows count as f does.
MODEST = 1e2

# --- The objective's own unit

# It is |f|; or where f all but vanishes, this share of its least change in a modest move.
UNIT_SHARE = 1e-3
# A constant in f counts up to this many times the rest.
BESIDE_CONSTANT = 10.0
# To round x alone raises f by about ε² of its terms, which must be well within tol of this share.
LEAST_UNIT = 1e-21

# --- Flat directions

# Where a Newton step has the last word, z need be no less than this share of its terms.
OUT_OF_REACH = 1e-12
# A function's rounding is sampled at this many neighbours of x.
NEIGHBOURS = 3
# The rounding in a slope may be this many times the worst of those samples.
SLOPE_SCATTER = 16.0
# It can hide a true slope, and so excuses nothing, once f's terms are this many times f.
CANCELLING = 1e8
# That in f is charged at this share: as for VALUE_ROUNDING, it says little against x itself.
VALUE_SCATTER = 0.05

# --- A reduced cost that points to an infinite bound

# One whose terms all vanish is measured against this, times the size of its column or of its slope
# if below one. A floor of one would pass over whole costs in small units.
COST_FLOOR = 1e-3
# Rows can pass the smallest cost on to any column, so no floor is more than this many times it.
COST_RANGE = 1e3
# However loose tol is, the dual residual may be only this share of a slope.
MOST_DUAL_RESIDUAL = 1e-6
# The terms of a gradient may be this many times its size at a point of modest size.
TERM_GROWTH = 100.0

# --- Tangents

# A tangent that all but touches a smooth f at x has its gradient to well within this share.
GRADIENT_JUMP = 1e-2
# How far f must fall below its tangent to be called not convex: beyond float32 or six-digit data.
UNDERCUT = 1e-5

# --- Rows

# A row is plainly missed beyond this many times tol, in units of its largest entry.
PLAIN_MISS = 100.0

# --- Certificates

# A sum counts as zero once it is this small beside its terms. There is no absolute floor, so the
# proof does not depend on the units of rows or columns.
CANCELLATION = 1e-13
# A fall of f must be this large beside its terms, or it may be rounding in the user's data.
CERTIFICATE_MARGIN = 1e-10
# Rounding in P, as in forming BᵀB, can add or hide this share of |d|ᵀ|P||d| in dᵀP d.
HIDDEN_CURVATURE = 8 * EPSILON
# An interior point leaves small entries where a certificate has zeros. These cuts are tried.
CERTIFICATE_CUTS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 0.0)
