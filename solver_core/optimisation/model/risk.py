"""The nested average value-at-risk, as linear constraints."""

from pyomo.core import quicksum

from solver_core.optimisation.model.statement import Expression, Key, Statement
from solver_core.tree.scenario_tree import ScenarioTree


def chains_of(tree: ScenarioTree) -> dict[int, list[int]]:
    """The tree cut into runs of only children, each under its first node."""
    chains = {}
    for first in [0, *(child for node in tree.branching_nodes for child in tree.children[node])]:
        chain = chains[first] = [first]
        while len(tree.children[chain[-1]]) == 1:
            chain.append(tree.children[chain[-1]][0])
    return chains


def add_nested_risk(statement: Statement) -> None:
    """`risk = min threshold + Σ probability·excess`, with `alpha·excess ≥ outcome − threshold`.

    Along a chain the risk is a plain sum, so only the children of branching nodes need these.
    """
    tree, alpha, chains = statement.tree, statement.problem.control.alpha, chains_of(statement.tree)
    likelihood = tree.conditional_probability.tolist()
    cost = statement.add_variables("chain_cost", {(first, 0): (None, None) for first in chains})
    statement.add_constraints(
        "chain_cost_sum",
        {
            (first, 0): quicksum(term for node in chain for term in statement.cost_terms[node])
            == cost[first, 0]
            for first, chain in chains.items()
        },
    )
    averse = tree.branching_nodes if alpha < 1 else []
    threshold = statement.add_variables("threshold", {(node, 0): (None, None) for node in averse})
    # An outcome at least as likely as alpha can never lie above the threshold.
    beyond = statement.add_variables(
        "beyond_threshold",
        {(c, 0): (0, None) for node in averse for c in tree.children[node] if likelihood[c] < alpha},
    )
    outcome: dict[int, Expression] = {}
    rows: dict[Key, Expression] = {}
    for first in sorted(chains, reverse=True):
        last = chains[first][-1]
        children = tree.children[last]
        if (last, 0) not in threshold:
            outcome[first] = cost[first, 0] + sum(likelihood[c] * outcome[c] for c in children)
            continue
        tail = sum(likelihood[c] / alpha * beyond[c, 0] for c in children if (c, 0) in beyond)
        outcome[first] = cost[first, 0] + threshold[last, 0] + tail
        rows |= {(c, 0): outcome[c] <= threshold[last, 0] + beyond.get((c, 0), 0) for c in children}
    statement.add_constraints("risk_outcome", rows)
    risk = statement.add_variables("risk", {(0, 0): (None, None)})
    statement.add_constraints("risk_sum", {(0, 0): risk[0, 0] == outcome[0]})
