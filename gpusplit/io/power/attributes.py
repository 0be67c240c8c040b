"""Each power format's own attributes and tables: used, harmless, or warned of where they depart from their default.

Harmless means that a transport model has no use for it: costs, impedances, voltages, reactive power, a solved
dispatch, and limits that tie one period to the next. Whatever is not listed is judged like a column of any table.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Watched(NamedTuple):
    default: float
    treatment: str


class Attributes(NamedTuple):
    used: frozenset[str]
    harmless: frozenset[str]
    watched: Mapping[str, Watched]
    """By `table.attribute`. In any other table the attribute is harmless."""
    harmless_tables: frozenset[str]

    def knows(self, attribute: str) -> bool:
        return (
            attribute in self.used
            or attribute in self.harmless
            or any(key.endswith(f".{attribute}") for key in self.watched)
        )


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ENERGY = "energy limits are not modelled, so the full capacity is there in every period"
_MODULES = Watched(0, "modules are not told apart, so all of a row's fail together")
_SHUNTS = Watched(0, "shunts are not modelled, so they draw no power")
_FIXED_SIZE = Watched(math.nan, "a size that is set for an optimisation is not taken as the capacity")

PYPSA = Attributes(
    used=_words(
        "name bus bus0 bus1 x y type carrier control active sign s_nom p_nom s_nom_extendable p_nom_extendable "
        "s_nom_opt p_nom_opt s_max_pu p_max_pu p_min_pu p_set num_parallel efficiency"
    ),
    harmless=_words(
        "v_nom unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max generator sub_network p q p0 q0 p1 q1 v_mag_pu "
        "v_ang marginal_price p_nom_min p_nom_max s_nom_min s_nom_max p_init e_sum_min q_set marginal_cost "
        "marginal_cost_quadratic capital_cost overnight_cost discount_rate fom_cost start_up_cost shut_down_cost "
        "stand_by_cost build_year lifetime committable min_up_time min_down_time up_time_before down_time_before "
        "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down weight status start_up shut_down "
        "mu_upper mu_lower mu_p_set mu_ramp_limit_up mu_ramp_limit_down r b length terrain_factor v_ang_min v_ang_max "
        "x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff cyclic_delay model tap_ratio tap_side tap_position phase_shift "
        "f_nom v_nom_0 v_nom_1 vsc vscr pfe i0 tap_neutral tap_min tap_max tap_step references"
    ),
    watched={
        "generators.e_sum_max": Watched(math.inf, _ENERGY),
        "generators.p_nom_mod": _MODULES,
        "generators.p_nom_set": _FIXED_SIZE,
        "links.p_nom_mod": _MODULES,
        "links.p_nom_set": _FIXED_SIZE,
        "links.delay": Watched(0, "delays are not modelled, so a flow arrives in the period in which it is sent"),
        "lines.s_nom_mod": _MODULES,
        "lines.s_nom_set": _FIXED_SIZE,
        "transformers.s_nom_mod": _MODULES,
        "transformers.s_nom_set": _FIXED_SIZE,
        "shunt_impedances.g": _SHUNTS,
    },
    harmless_tables=_words("network snapshots carriers line_types shapes sub_networks crs meta"),
)

PANDAPOWER = Attributes(
    used=_words(
        "name type in_service geo vn_kv bus bus_dc element et closed in_ka from_bus to_bus from_bus_dc to_bus_dc "
        "max_i_ka df parallel max_loading_percent hv_bus mv_bus lv_bus sn_mva sn_hv_mva sn_mv_mva sn_lv_mva p_mw "
        "loss_percent loss_mw max_p_mw min_p_mw scaling slack controllable p_a_mw p_b_mw p_c_mw ps_mw pz_mw p_dc_mw "
        "pn_mech_mw loading_percent efficiency_percent"
    ),
    harmless=_words(
        "zone max_vm_pu min_vm_pu z_ohm std_type length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km "
        "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree alpha temperature_degree_celsius tdpf "
        "wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius "
        "reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity emissivity "
        "r_theta_kelvin_per_mw mc_joule_per_m_k vn_hv_kv vn_mv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
        "shift_degree tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_changer_type "
        "tap_phase_shifter id_characteristic_table tap_dependency_table vk0_percent vkr0_percent mag0_percent mag0_rx "
        "si0_hv_partial vector_group oltc power_station_unit tap2_side tap2_neutral tap2_min tap2_max "
        "tap2_step_percent tap2_step_degree tap2_pos tap2_changer_type leakage_resistance_ratio_hv "
        "leakage_reactance_ratio_hv xn_ohm pt_percent vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent "
        "vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree tap_at_star_point vkr0_x vk0_x rft_pu xft_pu "
        "rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu x_l_ohm "
        "x_cvar_ohm set_p_to_mw thyristor_firing_angle_degree min_angle_degree max_angle_degree vm_from_pu vm_to_pu "
        "min_q_from_mvar min_q_to_mvar max_q_from_mvar max_q_to_mvar r_ohm x_ohm r_dc_ohm control_mode_ac "
        "control_value_ac control_mode_dc control_value_dc ref_bus vm_pu va_degree slack_weight max_q_mvar min_q_mvar "
        "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max id_q_capability_characteristic "
        "reactive_capability_curve curve_style xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent q_mvar "
        "current_source k rx generator_type lrc_pu max_ik_ka kappa q_a_mvar q_b_mvar q_c_mvar sn_a_mva sn_b_mva "
        "sn_c_mva const_z_percent const_i_percent const_z_p_percent const_i_p_percent const_z_q_percent "
        "const_i_q_percent qs_mvar qz_mvar cos_phi_n efficiency_n_percent step max_step step_dependency_table"
    ),
    watched={
        "vsc.pl_dc_mw": Watched(0, "losses are not modelled, so all that is sent arrives"),
        "load.controllable": Watched(0, "a load that can be dispatched must still be served in full"),
        "load_dc.controllable": Watched(0, "a load that can be dispatched must still be served in full"),
        "shunt.p_mw": _SHUNTS,
    },
    harmless_tables=_words(
        "svc ssc measurement pwl_cost poly_cost group bus_geodata line_geodata bus_dc_geodata line_dc_geodata "
        "characteristic trafo_characteristic_table trafo_characteristic_spline shunt_characteristic_table "
        "q_capability_curve_table q_capability_characteristic parameters dtypes line_std_types line_dc_std_types "
        "trafo_std_types trafo3w_std_types fuse_std_types user_pf_options output_writer"
    ),
)

MATPOWER = Attributes(
    used=_words(
        "BUS_I BUS_TYPE PD GEN_BUS GEN_STATUS PMAX PMIN F_BUS T_BUS BR_STATUS RATE_A RATE_B RATE_C LOSS0 LOSS1"
    ),
    harmless=_words(
        "QD BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN PG QG QMAX QMIN VG MBASE PC1 PC2 "
        "QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN BR_R BR_X "
        "BR_B TAP SHIFT ANGMIN ANGMAX PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX VF VT QMINF QMAXF QMINT QMAXT"
    ),
    watched={"bus.GS": _SHUNTS},
    harmless_tables=_words("gencost dclinecost areas gen_name gentype genfuel branch_name bus_geo bus_coord"),
)
