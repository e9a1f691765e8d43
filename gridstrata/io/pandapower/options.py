"""The options that a network stores for `runpp`, as `user_pf_options`. `runopp` does not read them."""

from collections.abc import Mapping
from typing import Any

from ...network.errors import InputError

# Each with its default.
READ: dict[str, Any] = {
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "voltage_depend_loads": True,
    "consider_line_temperature": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
}
REFUSED: dict[str, Any] = {
    "distributed_slack": False,
    "tdpf": False,
    "neglect_open_switch_branches": False,
    "ac": True,
    "mode": "pf",
}
# How the power flow is solved and reported, and what counts only together with a refused option. `runpp` runs
# controllers only if its own argument says so.
NO_BEARING = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva", "numba"),
    *("lightsim2grid", "use_umfpack", "permc_spec", "recycle", "check_connectivity", "delta", "delta_q", "v_debug"),
    *("only_v_results", "trafo_loading", "copy_constraints_to_ppc", "p_lim_default", "q_lim_default", "run_control"),
    *("tdpf_delay_s", "tdpf_update_r_theta"),
}


def options_in(stored: Mapping[str, Any] | None, is_priced: bool) -> tuple[dict[str, Any], list[str], list[str]]:
    """The value of each option that is read, notes, and the names of those that are unknown."""
    stored, known = dict(stored or {}), READ | REFUSED
    unknown = [f"user_pf_options.{key}" for key in stored if key not in known and key not in NO_BEARING]
    changed = {key: value for key, value in stored.items() if key in known and value != known[key]}
    named = ", ".join(f"{key}={value!r:.20}" for key, value in changed.items())
    if is_priced:
        return READ, [f"As in pandapower's own optimum, user_pf_options do not count: {named}."] * bool(changed), []
    for key in changed.keys() & REFUSED.keys():
        raise InputError(f"The network's user_pf_options set {key}, which cannot be modelled.")
    return READ | changed, [f"The network's user_pf_options are used: {named}."] * bool(changed), unknown
