"""What becomes of each of pandapower's tables and columns, and of the options that a network stores for `runpp`.

`runopp` does not read those options.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...network.errors import InputError

_LIMITS = "min_p_mw max_p_mw min_q_mvar max_q_mvar controllable"
_CURVE = "id_q_capability_characteristic reactive_capability_curve curve_style"
_TAP = (
    "tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_changer_type tap_phase_shifter "
    "tap_dependency_table id_characteristic_table pfe_kw i0_percent max_loading_percent"
)
_PHASES = "bus p_a_mw q_a_mvar p_b_mw q_b_mvar p_c_mw q_c_mvar scaling"
_DEPENDENCE = "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent const_z_percent const_i_percent"
_WARD = "bus ps_mw qs_mvar qz_mvar pz_mw"
READ = {
    name: set(columns.split())
    for name, columns in {
        "bus": "vn_kv zone geo min_vm_pu max_vm_pu",
        "load": f"bus p_mw q_mvar scaling {_DEPENDENCE} {_LIMITS}",
        "sgen": f"bus p_mw q_mvar scaling {_LIMITS} {_CURVE}",
        "gen": f"bus p_mw vm_pu scaling slack min_vm_pu max_vm_pu {_LIMITS} {_CURVE}",
        "ext_grid": f"bus vm_pu va_degree {_LIMITS}",
        "storage": f"bus p_mw q_mvar scaling {_LIMITS}",
        "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
        **dict.fromkeys(["asymmetric_load", "asymmetric_sgen"], _PHASES),
        "shunt": "bus q_mvar p_mw vn_kv step max_step id_characteristic_table step_dependency_table",
        "ward": _WARD,
        "xward": f"{_WARD} r_ohm x_ohm vm_pu",
        "switch": "bus element et closed z_ohm",
        "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel "
        "max_loading_percent temperature_degree_celsius alpha",
        "trafo": "hv_bus lv_bus vn_hv_kv vn_lv_kv vk_percent vkr_percent shift_degree parallel df "
        f"leakage_resistance_ratio_hv leakage_reactance_ratio_hv {_TAP} {_TAP.replace('tap_', 'tap2_')}",
        "trafo3w": "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv vk_hv_percent "
        "vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree "
        f"tap_at_star_point loss_side {_TAP}",
        "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu",
        "dcline": "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu max_p_mw min_q_from_mvar "
        "min_q_to_mvar max_q_from_mvar max_q_to_mvar",
        "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
        "pwl_cost": "power_type element et points",
    }.items()
}
REFUSED = (
    "tcsc",
    "svc",
    "ssc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "b2b_vsc",
    "bi_vsc",
    "line_dc",
    "load_dc",
    "source_dc",
)
NO_BEARING = {
    name
    for names in (
        # Labels. pandapower's conversion reads `in_service`, and `sn_mva` where it is a base.
        "name type std_type in_service geo sn_mva sn_a_mva sn_b_mva sn_c_mva origin_id origin_class",
        # Short circuits.
        "current_source in_ka k rx lrc_pu vn_kv cos_phi cos_phi_n efficiency_n_percent oltc s_sc_max_mva s_sc_min_mva",
        "rx_min rx_max xdss_pu rdss_ohm pg_percent endtemp_degree generator_type kappa max_ik_ka power_station_trafo",
        "power_station_unit pt_percent xn_ohm rn_ohm",
        # The zero sequence.
        "x0x_max r0x0_max x0x_min r0x0_min r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km vector_group",
        "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu",
        "gt0_pu bt0_pu vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent",
        # Time series and redispatch, which neither `runpp` nor `runopp` reads.
        "soc_percent min_e_mwh max_e_mwh redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
        # These count only with the options distributed_slack and tdpf, which are refused.
        "slack_weight tdpf wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m",
        "reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity emissivity",
        "air_temperature_degree_celsius r_theta_kelvin_per_mw mc_joule_per_m_k",
    )
    for name in names.split()
}
OTHER_TABLES = (
    *("measurement", "group", "controller", "characteristic", "bus_dc", "bus_geodata", "line_geodata", "output_writer"),
    *("trafo_characteristic_table", "shunt_characteristic_table", "q_capability_curve_table"),
    *("q_capability_characteristic", "trafo_characteristic_spline", "shunt_characteristic_spline"),
)


def _is_set(value: Any) -> bool:
    return not (isinstance(value, str | int | float | np.generic) and not value)


def unknown_in(tables: Mapping[str, Any]) -> list[str]:
    """The names of the tables and columns that hold data of no known meaning. Devices that cannot be modelled raise."""
    unknown = []
    for name, table in tables.items():
        if not hasattr(table, "columns") or not len(table) or name.startswith(("res_", "_")) or name in OTHER_TABLES:
            continue
        if name in REFUSED:
            if "in_service" not in table or table["in_service"].any():
                raise InputError(f"The network has a {name}, which cannot be modelled.")
        elif name not in READ:
            unknown.append(name)
        else:
            strange = (key for key in table.columns if key not in READ[name] and key not in NO_BEARING)
            unknown += [f"{name}.{key}" for key in strange if table[key].dropna().map(_is_set).any()]
    return unknown


# Each option stands with its default.
OPTIONS_READ: dict[str, Any] = {
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "voltage_depend_loads": True,
    "consider_line_temperature": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
}
OPTIONS_REFUSED: dict[str, Any] = {
    "distributed_slack": False,
    "tdpf": False,
    "neglect_open_switch_branches": False,
    "ac": True,
    "mode": "pf",
}
# How the power flow is solved and reported, and what counts only together with a refused option. `runpp` runs
# controllers only if its own argument says so.
OPTIONS_WITHOUT_BEARING = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva", "numba"),
    *("lightsim2grid", "use_umfpack", "permc_spec", "recycle", "check_connectivity", "delta", "delta_q", "v_debug"),
    *("only_v_results", "trafo_loading", "copy_constraints_to_ppc", "p_lim_default", "q_lim_default", "run_control"),
    *("tdpf_delay_s", "tdpf_update_r_theta"),
}


def options_in(stored: Mapping[str, Any] | None, is_priced: bool) -> tuple[dict[str, Any], list[str], list[str]]:
    """The value of each option that is read, notes, and the names of those that are unknown."""
    stored, known = dict(stored or {}), OPTIONS_READ | OPTIONS_REFUSED
    unknown = [f"user_pf_options.{key}" for key in stored if key not in known and key not in OPTIONS_WITHOUT_BEARING]
    changed = {key: value for key, value in stored.items() if key in known and value != known[key]}
    named = ", ".join(f"{key}={value!r:.20}" for key, value in changed.items())
    if is_priced:
        note = f"As in pandapower's own optimum, user_pf_options do not count: {named}."
        return OPTIONS_READ, [note] * bool(changed), []
    for key in changed.keys() & OPTIONS_REFUSED.keys():
        raise InputError(f"The network's user_pf_options set {key}, which cannot be modelled.")
    return OPTIONS_READ | changed, [f"The network's user_pf_options are used: {named}."] * bool(changed), unknown
