"""The pretended machine: tests set what is installed on it, and read what was done on it."""

from dataclasses import dataclass, field


@dataclass
class Machine:
    driver: bool = True
    libraries: set = field(default_factory=lambda: {"cublas", "cusolver", "nvrtc"})
    shares_with_jax: bool = False
    """Whether JAX's CPU passes for GPU 0, so that DLPack works between the two."""

    free_memory: int = 2**34
    """As the driver sees it. These figures are only reported: arrays take none of it."""
    pool_free: int = 0
    pool_used: int = 0
    pool_limit: int = 0

    current_device: int = 0
    linalg_errors: str = "ignore"

    reads: list = field(default_factory=list)
    """The cause of each wait for the device."""
    uploads: list = field(default_factory=list)
    """The shape of each array that came from the host."""
    launches: int = 0
    factorisations: int = 0
    failed_factorisations: int = 0
    hidden_copies: int = 0
    """Matrices that a BLAS wrapper copied because of their layout."""

    def need_driver(self):
        if not self.driver:
            raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")

    def need(self, library, error=ImportError):
        if library not in self.libraries:
            raise error(f'Failure finding "lib{library}.so": No such file\n\n')

    def launch(self):
        self.need("nvrtc", RuntimeError)
        self.launches += 1


machine = Machine()
