import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def _float64_and_quick_to_compile():
    """Compiling is nearly all that these tests cost, so XLA is told not to optimise."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    with jax.enable_x64(True):
        yield
    jax.config.update("jax_disable_most_optimizations", before)
