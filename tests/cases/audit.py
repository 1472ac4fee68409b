"""Re-derives an answered plan from its JSON alone, node by node, with no code of the product."""

from math import inf

import numpy as np
from pytest import approx

from benchmarks.literal_extensions import as_polled, islands


def audit(site, poll, answer):
    """Assert that the answer's figures follow from its setpoints, and that it owns up to all that gives."""
    _Audit(site, poll, answer).run()


class _Audit:
    def __init__(self, site, poll, answer):
        self.site, self.answer, self.nodes = as_polled(site, poll), answer, answer["plan"]["nodes"]
        self.control = {"alpha": 0.5, "discount": 0.95} | site.get("control", {}) | poll.get("control", {})
        self.hours = site.get("step_minutes", 30) / 60
        self.islands = islands(self.site)
        self.slack = 1e-5 * max(
            unit["p_max"] for unit in site.get("generators", []) + site.get("storages", [])
        )
        prices = [unit[name] for unit in self.site["storages"] for name in ("band_cost", "terminal_value")]
        self.petty_cost = 1e-6 * answer["objective"] + 1e-5 * self.slack * sum(prices) + 1e-15
        self.codes = {warning["code"] for warning in answer["warnings"]}
        self.children = [[] for _ in self.nodes]
        for node in self.nodes[1:]:
            self.children[node["parent"]].append(node)

    def run(self):
        assert self.answer["setpoints"] == self.nodes[0]["setpoints"]
        for node in self.nodes[1:]:
            for island in self.islands:
                self.check_powers(node, island)
                self.check_flows(node, island)
                self.check_reserve(node, island)
            self.check_energy(node)
            self.check_switching(node)
            assert node["cost"] == approx(self.cost(node), rel=1e-6, abs=self.petty_cost)
        gives = any(key in node for node in self.nodes for key in ("shed", "surplus", "reserve_shortfall"))
        assert gives == (self.answer["status"] == "emergency")
        assert self.answer["objective"] == approx(self.risk(self.nodes[0], self.control["alpha"]), rel=1e-9)
        assert self.answer["expected_cost"] == approx(self.risk(self.nodes[0], alpha=1), rel=1e-9)
        self.check_risk_probabilities()

    def on(self, node, unit):
        """The commitment in the step that leads to the node."""
        if node["parent"] is None:
            return float(unit["on"])
        setpoint = self.nodes[node["parent"]]["setpoints"][unit["id"]]
        return setpoint.get("commitment", float(setpoint.get("on", True)))

    def served(self, node, unit):
        return node["values"][unit["id"]] - node.get("shed", {}).get(unit["id"], 0)

    def within(self, value, lowest, highest):
        return lowest - self.slack <= value <= highest + self.slack

    def check_powers(self, node, island):
        told = {name: entry["power"] for name, entry in self.nodes[node["parent"]]["setpoints"].items()}
        governed = island["generators"] + island["storages"]
        expected = {unit["id"]: told[unit["id"]] for unit in governed + island["dump_loads"]}
        expected |= {r["id"]: min(told[r["id"]], node["values"][r["id"]]) for r in island["renewables"]}
        demand = sum(self.served(node, unit) for unit in island["loads"])
        lacking = demand + 2 * sum(told[unit["id"]] for unit in island["dump_loads"]) - sum(expected.values())
        shares = {unit["id"]: unit["droop_share"] * self.on(node, unit) for unit in governed}
        if "surplus" in node and len(self.islands) > 1:
            # The answer does not say in which island the surplus lies.
            lacking = sum(node["power"][name] - told[name] for name in shares)
        else:
            lacking += node.get("surplus", 0)
        if not any(shares.values()):
            assert self.within(lacking, 0, 0) and self.within(demand, 0, 0)
        for unit in governed + island["renewables"] + island["dump_loads"]:
            name, on = unit["id"], self.on(node, unit)
            droop = shares[name] / sum(shares.values()) * lacking if shares.get(name) else 0
            assert node["power"][name] == approx(expected[name] + droop, abs=self.slack)
            assert self.within(node["power"][name], on * unit["p_min"], on * unit["p_max"])
            assert self.within(told[name], on * unit["p_min"], on * unit["p_max"])

    def check_flows(self, node, island):
        lines = island["lines"]
        assert all(
            self.within(node["line_flow"][line["id"]], -line["p_max"], line["p_max"]) for line in lines
        )
        if not lines or "surplus" in node:
            return
        buses = sorted({line[end] for line in lines for end in ("from_bus", "to_bus")})
        fed = dict.fromkeys(buses, 0.0)
        for kind, sign in (("generators", 1), ("storages", 1), ("renewables", 1), ("dump_loads", -1)):
            for unit in island[kind]:
                fed[unit["bus"]] += sign * node["power"][unit["id"]]
        for unit in island["loads"]:
            fed[unit["bus"]] -= self.served(node, unit)
        ends = np.array([[(b == line["from_bus"]) - (b == line["to_bus"]) for b in buses] for line in lines])
        per_angle = np.array([[-line["susceptance"]] for line in lines]) * ends
        angles = np.linalg.lstsq(ends.T @ per_angle, list(fed.values()), rcond=1e-10)[0]
        assert [node["line_flow"][line["id"]] for line in lines] == approx(per_angle @ angles, abs=self.slack)

    def check_energy(self, node):
        for unit in self.site["storages"]:
            power, before = node["power"][unit["id"]], self.nodes[node["parent"]]["energy"][unit["id"]]
            drawn = power / unit["discharge_efficiency"] if power > 0 else power * unit["charge_efficiency"]
            left = before - self.hours * drawn
            after = max(left - self.hours * unit["self_discharge_per_hour"], min(left, 0))
            assert node["energy"][unit["id"]] == approx(after, abs=self.slack)
            assert self.within(after, min(0, unit["energy"]), max(unit["capacity"], unit["energy"]))

    def check_reserve(self, node, island):
        reserve, power, held = self.site.get("reserve", {}), node["power"], 0
        needed = sum(reserve.get("load_share", 0) * self.served(node, unit) for unit in island["loads"])
        needed += sum(reserve.get(f"{r.get('kind')}_share", 0) * power[r["id"]] for r in island["renewables"])
        for unit in island["generators"] + island["storages"]:
            lasts = inf
            if unit["id"] in node["energy"]:
                usable = node["energy"][unit["id"]] - min(0, unit["energy"])
                lasts = usable * unit["discharge_efficiency"] / self.hours
            headroom = min(unit["p_max"] * self.on(node, unit) - power[unit["id"]], lasts)
            held += headroom * (unit["droop_share"] > 0)
        assert held + node.get("reserve_shortfall", 0) >= needed - self.slack

    def check_switching(self, node):
        parent = self.nodes[node["parent"]]
        for unit in self.site["generators"]:
            on, was_on = self.on(node, unit), self.on(parent, unit)
            assert float(unit["must_run"]) - 1e-6 <= on <= (unit["p_max"] > 0)
            if "commitment" in parent["setpoints"][unit["id"]]:
                continue
            if on != was_on and "minimum_time_overridden" not in self.codes:
                minimum = unit["min_up_minutes"] if was_on else unit["min_down_minutes"]
                assert self.minutes_in_state(parent, unit) >= minimum
            if unit.get("ramp_per_hour") and ("power" in parent or "power" in unit or not was_on):
                measured = min(max(unit.get("power", 0), unit["p_min"]), unit["p_max"]) * was_on
                change = node["power"][unit["id"]] - parent.get("power", {}).get(unit["id"], measured)
                most = max(unit["ramp_per_hour"] * self.hours, unit["p_min"] * (on != was_on))
                assert self.within(change, -most, most)

    def minutes_in_state(self, node, unit):
        if node["parent"] is None:
            return unit.get("minutes_in_state", inf)
        parent = self.nodes[node["parent"]]
        unchanged = self.on(parent, unit) == self.on(node, unit)
        return 60 * self.hours + (self.minutes_in_state(parent, unit) if unchanged else 0)

    def cost(self, node):
        power, hourly, once = node["power"], 0, 0
        for unit in self.site["generators"]:
            on, change = self.on(node, unit), self.on(node, unit) - self.on(self.nodes[node["parent"]], unit)
            hourly += on * _running_cost(unit, power[unit["id"]] / on) if on else 0
            once += unit["start_cost"] * max(change, 0) + unit["stop_cost"] * max(-change, 0)
        for unit in self.site["renewables"]:
            offered = min(node["values"][unit["id"]], unit["p_max"])
            hourly += unit["shortfall_cost"] * (unit["p_max"] - power[unit["id"]]) ** 2
            hourly += unit["curtailment_cost"] * (offered - power[unit["id"]])
        for unit in self.site["storages"]:
            energy = node["energy"][unit["id"]]
            hourly += unit["band_cost"] * max(unit["band_min"] - energy, energy - unit["band_max"], 0)
            hourly += unit["wear_cost"] * max(power[unit["id"]], 0)
            once += unit["terminal_value"] * max(unit["capacity"] - energy, 0) * (node["setpoints"] is None)
        hourly += sum(unit["cost_per_energy"] * power[unit["id"]] for unit in self.site["dump_loads"])
        return self.control["discount"] ** node["stage"] * (self.hours * hourly + once)

    def risk(self, node, alpha):
        """By the minimum over thresholds, where the product sorts the outcomes instead."""
        children = self.children[node["id"]]
        outcomes = np.array([child["cost"] + self.risk(child, alpha) for child in children])
        if not children or alpha == 0:
            return max(outcomes, default=0.0)
        weights = np.array([child["probability"] for child in children])
        weights = weights / weights.sum() if weights.any() else np.full(len(children), 1 / len(children))
        return min(t + weights @ np.maximum(outcomes - t, 0) / alpha for t in outcomes)

    def check_risk_probabilities(self):
        """They lie in the ambiguity set, and the objective is the expectation under them."""
        total = sum(node["risk_probability"] * node["cost"] for node in self.nodes[1:])
        assert total == approx(self.answer["objective"], rel=1e-9)
        for node, children in zip(self.nodes, self.children, strict=True):
            weight, family = node["risk_probability"], sum(child["probability"] for child in children)
            assert not children or sum(child["risk_probability"] for child in children) == approx(weight)
            for child in children if family else ():
                most = weight * child["probability"] / family
                assert 0 <= self.control["alpha"] * child["risk_probability"] <= most + 1e-12


def _running_cost(unit, power):
    cost = unit["cost_per_hour"] + unit["cost_per_energy"] * power + unit["cost_quadratic"] * power**2
    if curve := unit.get("fuel_curve"):
        segment = sum(at < power for at, _ in curve[1:-1])
        (left, left_cost), (right, right_cost) = curve[segment : segment + 2]
        cost += left_cost + (right_cost - left_cost) * (power - left) / (right - left)
    return cost
