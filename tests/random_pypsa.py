"""Small PyPSA networks with random attributes set. Their lines are strong and lossless, so AC flows are linear ones."""

import re

import numpy as np
import pypsa

IS_NEW = tuple(map(int, pypsa.__version__.split(".")[:2])) >= (1, 4)
UNITS = {
    "Generator": {"bus": "A", "p_nom": 120, "marginal_cost": 10},
    "Link": {"bus0": "far", "bus1": "B", "p_nom": 40, "marginal_cost": 2, "efficiency": 0.9},
    "StorageUnit": {"bus": "B", "p_nom": 30, "max_hours": 2, "state_of_charge_initial": 20, "marginal_cost": 3},
    "Store": {"bus": "C", "e_nom": 40, "e_initial": 15, "marginal_cost": 4},
    "Line": {"bus0": "A", "bus1": "C", "x": 6, "s_nom": 70},
    "Transformer": {"bus0": "B", "bus1": "C", "x": 0.004, "s_nom": 100},
    "Load": {"bus": "C", "p_set": 150},
}
# Attributes that count only together.
GROUPS = [
    "committable min_down_time down_time_before up_time_before",
    "committable ramp_limit_start_up up_time_before",
    "committable ramp_limit_up ramp_limit_down p_init",
    "ramp_limit_up ramp_limit_down p_init",
    "ramp_limit_shut_down ramp_limit_start_up p_init",
    "e_cyclic standing_loss e_min_pu",
    "cyclic_state_of_charge standing_loss inflow",
    "v_ang_max",
]
OFTEN_REFUSED = "extendable|maintainable|_set|delay|storage|spill|phase_shift_m"
# These name other elements. The rest bears on reactive power or losses, which `optimize` lacks.
LEFT_ALONE = {"name", "bus", "bus0", "bus1", "type", "carrier", "model", "r", "g", "b", "tap_ratio", "tap_side"}
# Before 1.4, `optimize` ignores these, though they are as real. It also keeps an inactive branch in its loops.
IGNORED_EARLIER = {"v_ang_max", "phase_shift"}


def _value(chance, key, kind, default):
    if kind == "boolean":
        return not default
    if kind == "int":
        return int(chance.integers(2 if key == "up_time_before" else 4))
    if key == "control":
        return "Slack"
    if key == "sign":
        return float(chance.choice([-1, 0.5, 2]))
    if key.startswith(("v_ang", "phase_shift")):
        return chance.uniform(0.02, 0.2) * (-1 if key.endswith("min") else 1)
    if key.endswith("min_pu"):
        return chance.uniform(-0.5, 0.3)
    if key.endswith("quadratic"):
        return chance.uniform(0, 0.2)
    is_share = key.endswith(("_pu", "loss", "rate")) or key.startswith(("ramp", "efficiency"))
    return chance.uniform(0.1, 0.9) if is_share else chance.uniform(3, 40)


def with_random_attributes(seed):
    """The network, and the names of the attributes that were drawn from all that the installed PyPSA has."""
    chance, n, drawn = np.random.default_rng(seed), pypsa.Network(), []
    n.add("Bus", ["A", "B", "C", "far"], v_nom=380, v_mag_pu_min=1.0, v_mag_pu_max=1.0)
    n.add("Line", "ab", bus0="A", bus1="B", x=5, s_nom=500)
    for bus, price in (("far", 1), ("B", 50), ("C", 60)):
        n.add(
            "Generator",
            f"at {bus}",
            bus=bus,
            p_nom=400,
            p_min_pu=-1.0 * (bus != "B"),
            marginal_cost=price * (1 + (bus == "B")),
        )
    for kind in n.snapshot_weightings:
        n.snapshot_weightings[kind] = chance.choice([1.0, 0.5, 3.0])

    for kind, usual in UNITS.items():
        known, given = n.components[kind].defaults, dict(usual)
        inputs = set(known.index[known["status"].str.contains("Input")]) - LEFT_ALONE - {"x"}
        inputs -= {"p_nom_set", "s_nom_set", "e_nom_set"}  # `optimize` fails on these unless a capacity is extendable
        if not IS_NEW:
            inputs -= IGNORED_EARLIER | ({"active"} if "x" in usual else set())
        keys = list(chance.choice(sorted(inputs), chance.integers(3)))
        # Most networks would otherwise have something that is refused.
        keys = [key for key in keys if not re.search(OFTEN_REFUSED, key) or chance.random() < 0.25]
        groups = [group.split() for group in GROUPS if set(group.split()) <= inputs]
        keys += groups[chance.integers(len(groups))] if groups and chance.random() < 0.35 else []
        keys += ["discount_rate", "lifetime"] * ("overnight_cost" in keys)
        given |= {key: _value(chance, key, known.at[key, "type"], known.at[key, "default"]) for key in keys}
        if IS_NEW and "marginal_cost" in usual and chance.random() < 0.25 and not any("extend" in key for key in keys):
            prices = np.sort(chance.uniform(1, 90, 2))[:: 1 if chance.random() < 0.9 else -1]
            given["marginal_cost"] = {0.0: 0.0, chance.uniform(0.1, 0.6): prices[0], 1.0: prices[1]}
            keys.append("marginal_cost")
        n.add(kind, "drawn", **given)
        drawn += keys
    return n, drawn
