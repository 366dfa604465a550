"""Reading the structure of a function written with `jax.numpy` from its trace.

| Module | Gives |
|---|---|
| `flattening`, `graph` | A flat list of operations, with each value constant, affine or nonlinear |
| `arguments`, `affine`, `wiring` | The last affine values B x + d, and their matrices |
| `summands`, `coupling`, `products` | The terms, and the blocks of their Hessians |
| `plan`, `lifting`, `assembly`, `scatter`, `tiles` | How each block reaches the Newton system |
| `derivatives`, `curvature`, `axes` | The programs that a solve runs |
| `domain` | The half-spaces outside which the function is not defined |
| `reading`, `findings` | All of that on a backend, and in words |

The verdict evaluates the user's own function, so a slip here can cost time but not truth.
Importing any of these modules loads JAX.
"""
