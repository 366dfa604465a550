"""The reduction of routes to choices, and the master's Newton systems, against plain algebra."""

import numpy as np
import pytest
import scipy.sparse

from gramian.traffic.routing import newton
from gramian.traffic.routing.merging import merge
from gramian.traffic.routing.newton import DemandRows, DetourHessian
from gramian.traffic.routing.routes import Routes


def test_pairs_with_the_same_choice_and_links_in_series_are_merged():
    # Pairs 0 and 1 pass a block by links 2 and 3, or by 4. Pair 2 has one route, pair 3 two.
    taken = [[0, 2, 3], [0, 4], [1, 4], [1, 2, 3], [0, 5], [5], [6]]
    links = np.array([[link in route for link in range(7)] for route in taken], dtype=np.int8)
    flow, trips = np.array([6.0, 4, 1, 9, 7, 2, 3]), np.array([10.0, 10, 7, 5])
    routes = Routes(scipy.sparse.csr_array(links), np.array([0, 0, 1, 1, 2, 3, 3]), flow)
    choices, recovery = merge(routes, np.ones(7))
    assert sorted(choices.trips) == [5, 5, 20, 20]
    assert sorted(choices.shares) == [0.25, 0.4, 0.6, 0.75]
    assert choices.detours.nnz == 2
    assert choices.link_flow(choices.shares) == pytest.approx(flow @ links)

    shares = choices.normalised(np.array([1.0, 2, 3, 4]))
    moved = recovery.routes(shares, trips)
    assert moved.link_flow() == pytest.approx(choices.link_flow(shares))
    assert np.bincount(moved.pair, moved.flow) == pytest.approx(trips)


@pytest.mark.parametrize("order", [5, None], ids=["gram", "iterative"])
def test_the_newton_system_is_solved(backend, order, monkeypatch):
    monkeypatch.setattr(newton, "CG_ACCURACY", 1e-12)
    rng, choice = np.random.default_rng(0), np.array([0, 0, 0, 1, 1, 2, 2, 2])
    D = rng.integers(-1, 2, (8, 5)) * (rng.random((8, 5)) < 0.5)
    slopes, (entries, scale, p, r) = np.array([0, 1, 2, 3, 4.0]), rng.uniform(0.5, 2, (4, 8))
    q, t = rng.uniform(0.01, 0.1, (2, 3))
    A, H = (
        (np.arange(3)[:, None] == choice) * entries,
        3 * np.outer(scale, scale) * (D * slopes @ D.T),
    )
    whole = np.block([[H + np.diag(p), -A.T], [A, np.diag(q)]])

    with backend.active():
        on = backend.asarray
        choice = backend.xp.asarray(choice, device=backend.device)
        system = DemandRows(choice, on(entries), 3, order, backend).kkt_system()
        detours = backend.matrix(scipy.sparse.csr_array(D.astype(float)))
        hessian = DetourHessian(detours, on(slopes), on(3 * scale), on(scale))
        found = [*map(backend.to_host, system.factor(hessian, on(p), on(q)).solve(on(r), on(t)))]
    assert np.concat(found) == pytest.approx(np.linalg.solve(whole, np.concat([r, t])), rel=1e-9)
