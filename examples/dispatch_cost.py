"""A truer cost for dispatch.mps, written with jax.numpy. Gramian takes its derivatives.

gramian solve examples/dispatch.mps --objective examples/dispatch_cost.py:running_cost
"""

import jax.numpy as jnp

HOURS = jnp.array([8.0, 11.0, 5.0])  # night, day, evening
# A row for each plant: coal, gas, hydro, imports.
PRICE = jnp.array([[32.0, 32.0, 32.0], [58.0, 58.0, 58.0], [4.0, 4.0, 4.0], [45.0, 70.0, 120.0]])
CAPACITY = jnp.array([[600.0], [500.0], [300.0], [250.0]])
LOSS_AT_FULL_LOAD = 0.15
WEAR_PER_MW = 20.0
GENTLE_CHANGE = 25.0  # MW


def running_cost(x):
    """The day's cost. x holds the model's columns in the order of the file."""
    output = x.reshape(4, 3)
    # A plant is less efficient the harder it is driven.
    losses = LOSS_AT_FULL_LOAD * (output / CAPACITY) ** 2
    energy = jnp.sum(HOURS * PRICE * output * (1 + losses))
    # Coal and gas plants wear when their output changes: little at first, then in proportion.
    changes = jnp.diff(output[:2], axis=1)
    wear = WEAR_PER_MW * jnp.sum(jnp.hypot(changes, GENTLE_CHANGE) - GENTLE_CHANGE)
    return energy + wear
