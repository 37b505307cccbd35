from hypothesis import given, settings

import slip
from tests import oracle


@settings(max_examples=40)
@given(oracle.subproblems("chain", "forest", "grid", "patch", "graph"))
def test_every_graph_finds_a_solver_and_only_lattices_a_heuristic(sub):
    solution = slip.solve(sub)
    oracle.assert_valid(sub, solution)
    if sub.graph.is_forest or sub.graph.positions is None:
        assert solution.status == "optimal"
