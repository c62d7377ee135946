"""Equations of state for standard partial molar properties, and equilibrium constants."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from thermodaq.processors.method import ANY, Method, Var
from thermodaq.processors.methods._declare import declare
from thermodaq.processors.methods._vars import (
    HEAT_CAPACITY,
    STANDARD_HEAT_CAPACITY,
    STANDARD_VOLUME,
    STATE,
    TEMPERATURE,
    UNLIMITED,
    VOLUME,
)
from thermodaq.thermo import equilibrium, standard_state
from thermodaq.thermo._arrays import Real
from thermodaq.thermo.constants import STANDARD_TEMPERATURE

_LIMITS = dict.fromkeys(STATE, UNLIMITED)
LOG_K = Var("", "The decimal logarithm of K", aliases=("logK", "log10K", "lgK"))


@dataclass(frozen=True)
class Equation:
    """One model's V° and Cp°. The heat capacity has its own constants, and some `carried` over."""

    name: str
    title: str
    volume: Callable[..., Real]
    volume_formula: str
    volume_constants: Mapping[str, Var]
    heat_capacity: Callable[..., Real]
    heat_capacity_formula: str
    own_constants: Mapping[str, Var]
    carried: Mapping[str, Var]


_V1, _V3 = Var(VOLUME, "v₁"), Var("cm^3*K/mol", "v₃")
_C = {"c1": Var(HEAT_CAPACITY, "c₁"), "c2": Var("J*K/mol", "c₂")}
_OMEGA, _A4 = Var("J/mol", "The Born coefficient ω"), Var("J*K/mol", "a₄ of the full model", 0.0)
_B0, _E, _Q = Var("cm^3*K^2/mol", "b₀"), Var("", "e"), Var("K", "q", difference=True)
_V2 = Var("cm^3*K^0.5/mol", "v₂")

EQUATIONS = [
    Equation(
        "hkf",
        "the revised Helgeson-Kirkham-Flowers equations",
        standard_state.hkf_volume,
        "V° = v₁ + v₃/(T − Θ) + [a₂ + a₄/(T − Θ)]/(Ψ + p) − ωQ, with Θ = 228 K and Ψ = 260 MPa.",
        {
            "v1": _V1,
            "v3": _V3,
            "omega": _OMEGA,
            "a2": Var("J/mol", "a₂ of the full model", 0.0),
            "a4": _A4,
        },
        standard_state.hkf_heat_capacity,
        "Cp° = c₁ + c₂/(T − Θ)² − 2T{v₃(p − p°) + a₄ ln[(Ψ + p)/(Ψ + p°)]}/(T − Θ)³ + ωTX.",
        _C,
        {"v3": _V3, "omega": _OMEGA, "a4": _A4},
    ),
    Equation(
        "density-model",
        "the density model",
        standard_state.density_model_volume,
        "V° = a₀ + b₀/T² − eRTκ₁.",
        {"a0": Var(VOLUME, "a₀"), "b0": _B0, "e": _E},
        standard_state.density_model_heat_capacity,
        "Cp° = 2.303R(2vT + 2c/T²) − 2eRTα₁ − eRT² ∂α₁/∂T − 6pb₀/T³.",
        {"v": Var("1/K", "v"), "c": Var("K^2", "c")},
        {"b0": _B0, "e": _E},
    ),
    Equation(
        "hybrid",
        "the hybrid model",
        standard_state.hybrid_volume,
        "V° = v₁ + v₂/√T + v₃/(T − Θ) − qRκ₁, with Θ = 228 K.",
        {"v1": _V1, "v2": _V2, "v3": _V3, "q": _Q},
        standard_state.hybrid_heat_capacity,
        "Cp° = c₁ + c₂/(T − Θ)² − qRT ∂α₁/∂T − T(p − p°)[3v₂/(4T^2.5) + 2v₃/(T − Θ)³].",
        _C,
        {
            "q": _Q,
            "v2": Var(_V2.unit, "v₂, which matters only above 0.1 MPa", 0.0),
            "v3": Var(_V3.unit, "v₃, likewise", 0.0),
        },
    ),
]
_REFERENCE = {
    "log_k0": Var("", "log K at the reference temperature and 0.1 MPa"),
    "enthalpy": Var("J/mol", "ΔH there"),
    "reference_temperature": Var("K", "That temperature", STANDARD_TEMPERATURE),
}


def _methods(model: Equation) -> list[Method]:
    heat_constants = {**model.own_constants, **model.carried}

    def log_k(**given: Any) -> Real:
        return equilibrium.log_k(
            **{name: given[name] for name in (*STATE, *_REFERENCE)},
            volume=lambda t, p: model.volume(t, p, **{k: given[k] for k in model.volume_constants}),
            heat_capacity=lambda t, p: model.heat_capacity(
                t, p, **{k: given[k] for k in heat_constants}
            ),
        )

    return [
        declare(
            f"{model.name}-volume",
            model.volume,
            f"Standard partial molar volume from {model.title}.\n\n{model.volume_formula}",
            inputs=STATE,
            outputs={"standard_volume": STANDARD_VOLUME},
            params=model.volume_constants,
            limits=_LIMITS,
        ),
        declare(
            f"{model.name}-heat-capacity",
            model.heat_capacity,
            f"Standard partial molar heat capacity from {model.title}.\n\n"
            + model.heat_capacity_formula,
            inputs=STATE,
            outputs={"standard_heat_capacity": STANDARD_HEAT_CAPACITY},
            params=heat_constants,
            limits=_LIMITS,
        ),
        declare(
            f"{model.name}-equilibrium",
            log_k,
            f"An equilibrium constant, with ΔV and ΔCp from {model.title}.\n\n"
            "Each constant is that of the products less that of the reactants.",
            inputs=STATE,
            outputs={"log_k": LOG_K},
            params={**_REFERENCE, **model.volume_constants, **model.own_constants},
            limits=_LIMITS,
        ),
    ]


equations_of_state = [declared for model in EQUATIONS for declared in _methods(model)]

constant_changes = declare(
    "equilibrium",
    lambda heat_capacity, volume, **rest: equilibrium.log_k(
        **rest, heat_capacity=lambda t, p: heat_capacity, volume=lambda t, p: volume
    ),
    "An equilibrium constant, for a reaction whose ΔCp and ΔV are constant.\n\n"
    "ΔG = ΔG_r − ΔS_r(T − T_r) + ∫ΔCp dT − T∫(ΔCp/T) dT + ∫ΔV dp = −RT ln K.",
    inputs=STATE,
    outputs={"log_k": LOG_K},
    params={
        **_REFERENCE,
        "heat_capacity": Var(HEAT_CAPACITY, "ΔCp", 0.0),
        "volume": Var(VOLUME, "ΔV", 0.0),
    },
    limits=_LIMITS,
)

log_k_density = declare(
    "log-k-density",
    equilibrium.density_model,
    "An equilibrium constant from water's density, with the changes that follow from it.\n\n"
    "log K = a + b/T + c/T² + d/T³ + (e + f/T + g/T²) log ρ₁, with ρ₁ in g/cm³.",
    inputs=STATE,
    outputs={
        "log_k": LOG_K,
        "enthalpy": Var("J/mol", "ΔH"),
        "entropy": Var(HEAT_CAPACITY, "ΔS"),
        "heat_capacity": Var(HEAT_CAPACITY, "ΔCp"),
        "volume": Var(VOLUME, "ΔV"),
    },
    params={"a": Var("", "a")}
    | {
        name: Var(unit, name, 0.0, difference=True)
        for name, unit in zip("bcdefg", ("K", "K^2", "K^3", "", "K", "K^2"), strict=True)
    },
    limits=_LIMITS,
)

hydrochloric_acid = declare(
    "hydrochloric-acid",
    equilibrium.hydrochloric_acid,
    "V° and Cp° of HCl(aq) at 0.1 MPa, from 283.15 to 328.15 K, as Zhang used them.",
    inputs={"temperature": TEMPERATURE},
    outputs={"standard_volume": STANDARD_VOLUME, "standard_heat_capacity": STANDARD_HEAT_CAPACITY},
)

isocoulombic = declare(
    "isocoulombic",
    equilibrium.isocoulombic,
    "The change in a standard property for B + H⁺ = BH⁺: Y°(BHCl) − Y°(HCl) − Y°(B).",
    inputs={
        "salt": Var(ANY, "Y° of the base's chloride", aliases=("chloride",)),
        "acid": Var("{salt}", "Y° of HCl", aliases=("hcl",)),
        "base": Var("{salt}", "Y° of the neutral base", aliases=("amine",)),
    },
    outputs={"change": Var("{salt}", "ΔY°")},
)
