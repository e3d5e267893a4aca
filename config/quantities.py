"""Each quantity that a plug can have, declared once for every table, page and check."""

from dataclasses import dataclass

from corebench.config.display import Units


@dataclass(frozen=True)
class Measure:
    """``column`` is its name in plugs.csv. No rock gives a value outside ``plausible``."""

    column: str
    label: str
    unit: str
    decimals: int | None  # None: four significant digits
    plausible: tuple[float, float]

    @property
    def field_unit(self) -> str:
        return Units.named("field").scale(self.unit).unit


_POROSITY, _VP, _VS, _MODULUS, _TIME = (0, 0.7), (300, 8500), (150, 5000), (0, 250), (0.01, 1e4)
_VOLUME, _PERMEABILITY = (0, 5000), (0, 2e5)

QUANTITIES = {
    measure.column: measure
    for measure in (
        Measure("length_mm", "Length", "mm", 2, (2, 500)),
        Measure("diameter_mm", "Diameter", "mm", 2, (5, 200)),
        Measure("dry_mass_g", "Dry mass", "g", 3, (0.1, 2e4)),
        Measure("bulk_volume_cm3", "Bulk volume", "cm³", 2, _VOLUME),
        Measure("grain_volume_cm3", "Grain volume", "cm³", 3, _VOLUME),
        Measure("pore_volume_cm3", "Pore volume", "cm³", 2, _VOLUME),
        Measure("porosity", "Porosity", "fraction", 3, _POROSITY),
        Measure("grain_density_g_cm3", "Grain density", "g/cm³", 3, (1.9, 4.0)),
        Measure("dry_density_g_cm3", "Dry density", "g/cm³", 3, (0.7, 4.0)),
        Measure("saturation_index", "Saturation index", "fraction", 3, (0, 1.1)),
        Measure("permeability_md", "Permeability", "mD", None, _PERMEABILITY),
        Measure("klinkenberg_permeability_md", "Slip-free k", "mD", None, _PERMEABILITY),
        Measure("slip_factor_mpa", "Slip factor", "MPa", None, (0, 50)),
        Measure("porosity_at_stress", "Porosity at stress", "fraction", 3, _POROSITY),
        Measure("permeability_at_stress_md", "k at stress", "mD", None, _PERMEABILITY),
        Measure("pore_compressibility_per_gpa", "Pore compressibility", "1/GPa", 2, (0, 50)),
        Measure("nmr_fluid_volume_cm3", "NMR fluid volume", "cm³", 2, _VOLUME),
        Measure("nmr_porosity", "NMR porosity", "fraction", 3, _POROSITY),
        Measure("t2_log_mean_ms", "T2 log mean", "ms", 1, _TIME),
        Measure("t1_log_mean_ms", "T1 log mean", "ms", 1, _TIME),
        Measure("t1_over_t2", "T1/T2", "", 2, (0.7, 1000)),
        Measure("t2_cutoff_ms", "Cutoff", "ms", 1, _TIME),
        Measure("swi", "Swi", "fraction", 3, (0, 1)),
        Measure("clay_bound_porosity", "Clay-bound", "fraction", 3, _POROSITY),
        Measure("capillary_bound_porosity", "Capillary-bound", "fraction", 3, _POROSITY),
        Measure("bound_fluid_porosity", "Bound fluid", "fraction", 3, _POROSITY),
        Measure("free_fluid_porosity", "Free fluid", "fraction", 3, _POROSITY),
        Measure("sdr_permeability_md", "SDR k", "mD", None, _PERMEABILITY),
        Measure("coates_permeability_md", "Timur-Coates k", "mD", None, _PERMEABILITY),
        Measure("relaxivity_um_s", "Relaxivity", "µm/s", None, (0.05, 500)),
        Measure("pore_radius_um", "Log-mean radius", "µm", None, (1e-4, 5000)),
        Measure("effective_pressure_mpa", "Pressure", "MPa", 1, (0, 1000)),
        Measure("vp_dry_m_s", "Dry Vp", "m/s", 0, _VP),
        Measure("vs_dry_m_s", "Dry Vs", "m/s", 0, _VS),
        Measure("vp_hysteresis", "Vp hysteresis", "fraction", 4, (-0.1, 0.3)),
        Measure("vs_hysteresis", "Vs hysteresis", "fraction", 4, (-0.1, 0.3)),
        Measure("shear_splitting", "Shear splitting", "fraction", 3, (-0.6, 0.6)),
        Measure("k_dry_gpa", "Dry K", "GPa", 2, _MODULUS),
        Measure("g_dry_gpa", "G", "GPa", 2, _MODULUS),
        Measure("young_dry_gpa", "Dry E", "GPa", 2, _MODULUS),
        Measure("poisson_dry", "Dry ν", "", 3, (-1, 0.5)),
        Measure("water_saturation", "Water saturation", "fraction", 2, (0, 1)),
        Measure("mineral_modulus_gpa", "Mineral K", "GPa", 1, (1, 250)),
        Measure("vp_sat_m_s", "Saturated Vp", "m/s", 0, _VP),
        Measure("vs_sat_m_s", "Saturated Vs", "m/s", 0, _VS),
        Measure("saturated_density_g_cm3", "Saturated density", "g/cm³", 3, (1.0, 4.0)),
        Measure("vp_wet_m_s", "Measured wet Vp", "m/s", 0, _VP),
        Measure("vs_wet_m_s", "Measured wet Vs", "m/s", 0, _VS),
        Measure("k_wet_gpa", "Wet K", "GPa", 2, _MODULUS),
        Measure("g_wet_gpa", "Wet G", "GPa", 2, _MODULUS),
        Measure("vp_gassmann_m_s", "Gassmann Vp", "m/s", 0, _VP),
        Measure("vs_gassmann_m_s", "Gassmann Vs", "m/s", 0, _VS),
        Measure("vp_dispersion", "Vp dispersion", "fraction", 3, (-0.1, 0.5)),
        Measure("vs_dispersion", "Vs dispersion", "fraction", 3, (-0.25, 0.5)),
        Measure("vp_stress_coefficient", "n of Vp", "", 2, (0, 1.5)),
        Measure("vs_stress_coefficient", "n of Vs", "", 2, (0, 1.5)),
    )
}
