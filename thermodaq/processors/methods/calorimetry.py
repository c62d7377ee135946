"""Flow and scanning calorimeters."""

from thermodaq.processors.method import Var
from thermodaq.processors.methods._declare import declare
from thermodaq.processors.methods._vars import (
    DENSITY,
    HEAT_CAPACITY,
    MOLAR_MASS,
    MOLE_FRACTION,
    NOT_NEGATIVE,
    RELATIVE_DENSITY,
    SPECIFIC_HEAT,
    STATE,
    TEMPERATURE,
    described,
)
from thermodaq.thermo import calorimetry

SCAN_RATE = Var("K/s", "The scan rate, negative when cooling", aliases=("rate", "beta"))
_POWER_RATIO = Var(
    "", "ΔW/W₀, negative if the sample needs less power than water", aliases=("dW/W0",)
)
_HEAT_LEAK = Var("", "The heat-leak factor f, 1.00 to 1.06 in practice", 1.0, NOT_NEGATIVE)
_SENSITIVITY = Var("W/V", "The heat flow per volt")
_CELL = Var("J/K", "The heat capacity of the cell's contents", aliases=("C",))

picker = declare(
    "picker",
    calorimetry.picker,
    "Specific heat capacity from a Picker flow calorimeter: c/c₁ = (1 + f ΔW/W₀) ρ₁/ρ.",
    inputs={"power_ratio": _POWER_RATIO, "relative_density": RELATIVE_DENSITY, **STATE},
    outputs={"heat_capacity": SPECIFIC_HEAT},
    params={"heat_leak": _HEAT_LEAK},
)

picker_heat_leak = declare(
    "picker-heat-leak",
    calorimetry.picker_heat_leak,
    "A Picker calorimeter's heat-leak factor, from a standard solution.\n\n"
    "f = [(cρ)true − c₁ρ₁]/[(cρ)measured − c₁ρ₁].",
    inputs={
        "power_ratio": _POWER_RATIO,
        "standard_density": described(DENSITY, "The standard's true density"),
        "standard_heat_capacity": described(SPECIFIC_HEAT, "Its true specific heat capacity"),
        **STATE,
    },
    outputs={"heat_leak": Var("", _HEAT_LEAK.doc)},
)

dsc = declare(
    "dsc",
    calorimetry.dsc,
    "Heat capacity from a scanning calorimeter: sensitivity × (voltage − empty voltage)/rate.\n\n"
    "To average cells and scans and discard their ends, fit `dsc-average`.",
    inputs={
        "voltage": Var("V", "The signal with the sample", aliases=("signal", "U")),
        "empty_voltage": Var(
            "V", "The empty cell's signal at this point", aliases=("baseline", "blank")
        ),
        "scan_rate": SCAN_RATE,
    },
    outputs={"heat_capacity": _CELL},
    params={"sensitivity": _SENSITIVITY},
)

dsc_fusion = declare(
    "dsc-fusion",
    calorimetry.fusion_check,
    "Check a scanning calorimeter's sensitivity on the fusion of ice, 333.9 J/g, to 1 %.",
    inputs={
        "peak_area": Var("V*s", "The melting peak's area above the baseline", aliases=("area",)),
        "mass": Var("g", "The mass of the ice", aliases=("m",)),
    },
    outputs={
        "fusion_enthalpy": Var("J/g", "The measured enthalpy of fusion"),
        "deviation": Var("", "Its relative deviation"),
        "passed": Var("", "1 within 1 %, and otherwise 0"),
    },
    params={"sensitivity": _SENSITIVITY},
)

dsc_vapour = declare(
    "dsc-vapour",
    calorimetry.vapour_corrected,
    "An aqueous liquid's molar heat capacity, less what evaporation in the closed cell adds.\n\n"
    "C = (n − n_g) C_m + n_g C_steam + ΔH_vap dn_g/dT, with n_g = x₁ p_sat V_g/(RT).",
    inputs={"heat_capacity": _CELL, "temperature": TEMPERATURE, "x": MOLE_FRACTION},
    outputs={"molar_heat_capacity": Var(HEAT_CAPACITY, "The liquid's molar heat capacity")},
    params={
        "mass": Var("g", "The sample's mass", range=NOT_NEGATIVE),
        "molar_mass": described(MOLAR_MASS, "The solute's molar mass"),
        "vapour_volume": Var("cm^3", "The space above the liquid", range=NOT_NEGATIVE),
    },
)
