"""Keeping compiled code within the memory mappings that Linux allows a process.

On a CPU, each kernel that XLA compiles takes mappings of its own, about 300 for one shape of
problem, and JAX keeps them all. At `vm.max_map_count` the compiler ends the process.
"""

import gc
from dataclasses import dataclass
from pathlib import Path

from gramian_backend.jax_import import jax

MAPPINGS, LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")


def count_mappings() -> int:
    return MAPPINGS.read_bytes().count(b"\n")


@dataclass
class CodeRoom:
    """Compiled code may take half of the mappings that the rest of the process leaves."""

    others: int = 0
    """Those that outlasted the last clearing. To clear again for their sake would never end."""

    def make(self) -> None:
        """Before compiling: drop the code compiled so far, if it has used up its half."""
        try:
            limit, used = int(LIMIT.read_text()), count_mappings()
        except OSError:  # Other systems have neither the files nor the limit.
            return
        if used > (self.others + limit) / 2:
            jax.clear_caches()
            gc.collect()
            self.others = count_mappings()
