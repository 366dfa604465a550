"""Conflicts in a matrix that is spread over devices, from which no rows can be cut out.

Each LP here is as large as the model, with no bounds on the rows that take no part. So there are
just two, of one shape: one finds a conflict, and one shrinks it to a vertex.
"""

import numpy as np

from gramian.diagnose.conflicts import Conflicts, around, eased_lp, is_met
from gramian.diagnose.host import HOST
from gramian.diagnose.search import ends
from gramian.model.box import Box


class SpreadConflicts(Conflicts):
    def find(self) -> None:
        self.find_in_place()

    def thin(self) -> None:
        search = self.search
        if search.size == 1 or self._single_row() or search.size == 2:
            return
        assert search.best is not None
        model, signs = around(search.model, self.evidence.point), np.sign(search.best)
        backend, rows = model.backend, around(self.model, HOST.asarray(self.evidence.point)).rows
        sides = np.where(signs > 0, rows.low, -np.inf), np.where(signs < 0, rows.high, np.inf)
        easing, kept = (
            backend.asarray(signs * self.sizes),
            Box(backend, *map(backend.asarray, sides)),
        )
        for end in ends(search.solve(eased_lp(model, easing, kept), is_met)):
            if not is_met(end) and self._offer(HOST.asarray(end.point.y)):
                return
