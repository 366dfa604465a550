"""For a new process that compiles much and computes little."""

from gramian_backend.jax_backend import HASTY

XLA_FLAGS = " ".join(f"--{name}={value}".lower() for name, value in HASTY.items())
