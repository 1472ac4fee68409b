"""Two further questions for the literal model on SCIP: the tidiest plan, and the least shedding."""

from pyscipopt import quicksum

from benchmarks.literal_model import LiteralModel

GAP, TIME_LIMIT_S = 1e-6, 20


def least_expected_cost(site, poll, most_risk):
    """The lowest expected cost of any plan whose risk is at most this."""
    model = LiteralModel(site, poll)
    expected = model.scip.addVar()
    model.scip.addCons(model.risk <= most_risk)
    model.scip.addCons(
        expected >= quicksum(model.nodes[n]["probability"] * model.cost(n) for n in model.steps)
    )
    model.scip.setObjective(expected)
    return model.solve(GAP, TIME_LIMIT_S).objective


class _SheddingModel(LiteralModel):
    def __init__(self, site, poll):
        self.shed = {}
        super().__init__(site, poll)

    def load(self, node, unit):
        demand = super().load(node, unit)
        if (node, unit["id"]) not in self.shed:
            self.shed[node, unit["id"]] = self.scip.addVar(ub=demand)
        return demand - self.shed[node, unit["id"]]


def least_expected_shedding(site, poll):
    """The lowest expected sum of shed power with every other limit kept; None if that is impossible."""
    model = _SheddingModel(site, poll)
    model.scip.setObjective(
        quicksum(model.nodes[n]["probability"] * shed for (n, _), shed in model.shed.items())
    )
    return model.solve(GAP, TIME_LIMIT_S).objective
