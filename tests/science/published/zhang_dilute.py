import numpy as np

from tests.science.published.common import Source, compare, table
from tests.science.registered import fit, reduce
from thermodaq.processors.method import find_method

source = Source(
    "Dilute solutions",
    "Zhang, MSc thesis, Memorial University of Newfoundland (2001): 2-amino-2-methyl-1-propanol "
    "(AMP) and its chloride in water. The apparent volumes leave out the chloride at 434.69 K, "
    "where the source's volumes and densities disagree.",
)

VOLUME, HEAT, MOLAL = "cm^3/mol", "J/(K*mol)", "mol/kg"
SHOWN = {VOLUME: "cm³/mol", HEAT: "J/(K·mol)"}
# The table's name, its two solutes' columns, and their molar masses.
SOLUTES = {
    "AMP": ("amp", "m_amp", "m_naoh", 89.137, 39.997),
    "chloride": ("amphcl", "m_amphcl", "m_hcl", 125.598, 36.461),
}
# (T / K, p / MPa): V°, and at 0.1 MPa also its slope, Cp° and its slope.
STANDARD = {
    "AMP": {
        (283.15, 0.1): (90.83, -0.83, 359.7, -5.8), (298.15, 0.1): (91.64, -0.76, 364.3, -2.1),
        (313.15, 0.1): (92.45, -0.51, 369.8, 0.0), (328.15, 0.1): (93.41, -0.38, 375.0, -0.57),
        (378.79, 20.36): (97.20,), (429.97, 19.47): (103.88,), (480.37, 19.62): (111.52,),
        (530.32, 19.61): (122.48,), (555.59, 19.63): (131.45,), (480.89, 10.21): (112.82,),
        (530.88, 10.33): (126.28,),
    },
    "chloride": {
        (283.15, 0.1): (105.37, -0.39, 244.5, -16.0), (298.15, 0.1): (105.96, -0.175, 249.8, -6.5),
        (313.15, 0.1): (106.52, -0.20, 256.0, -8.7), (328.15, 0.1): (106.83, -0.145, 257.6, -6.2),
        (378.75, 20.36): (106.46,), (434.69, 20.31): (105.58,), (480.37, 19.62): (100.15,),
        (530.32, 19.61): (85.58,), (480.89, 10.21): (99.62,), (530.88, 10.33): (79.96,),
    },
}  # fmt: skip
# The names of the volume's constants, and of the heat capacity's; then AMP's, and the chloride's.
EQUATIONS = {
    "hkf": ("v1 v3 omega", "c1 c2",
            (100.04, -718.02, -3.3850e5, 340.62, -1.3897e4),
            (114.75, -450.62, 3.6984e5, 305.69, -1.1307e5)),
    "density-model": ("a0 b0 e", "v c",
                      (103.45, -1.4937e6, -4.1283, 0.0226, 1.6246e5),
                      (123.70, -9.8630e5, 6.0071, 0.0190, 1.9779e5)),
    "hybrid": ("v1 v2 v3 q", "c1 c2",
               (157.75, -1375.4, 354.06, -2178.5, 354.35, -1.9681e5),
               (174.08, -1066.3, 603.47, 4022.0, 309.58, 1.8726e5)),
}  # fmt: skip


def constants_of(equation, solute):
    volume, heat, *sets = EQUATIONS[equation]
    return dict(zip(f"{volume} {heat}".split(), sets[solute == "chloride"], strict=True))


def written(method, constants):
    """Those of the constants that the method takes, with its units."""
    declared = find_method(method).params
    return {k: f"{value} {declared[k].unit}" for k, value in constants.items() if k in declared}


def _table(solute, kind):
    return table(f"zhang2001_{SOLUTES[solute][0]}_{kind}")


def _state(rows):
    return {"temperature": (rows.T_K, "K"), "pressure": (rows.p_MPa, "MPa")}


def _molalities(solute, rows):
    _, first, second, *_ = SOLUTES[solute]
    return {"molality": (rows[first], MOLAL), "second_molality": (rows[second], MOLAL)}


def _solution(solute, rows):
    masses = zip(("molar_mass", "second_molar_mass"), SOLUTES[solute][3:], strict=True)
    return _state(rows) | _molalities(solute, rows) | {k: f"{x} g/mol" for k, x in masses}


@source.checks
def apparent_volumes():
    for solute in SOLUTES:
        rows = _table(solute, "volumes")
        rows = rows[rows.T_K != 434.69]
        density = (rows.rel_density_kg_m3, "kg/m^3")
        found = reduce("apparent-volume", relative_density=density, **_solution(solute, rows))
        what = f"`apparent-volume`, {solute}"
        yield compare(what, found["apparent_volume"], rows.vphi_exp_cm3_mol, 0.04, "cm³/mol")


@source.checks
def apparent_heat_capacities():
    for solute, (_, molality, *_) in SOLUTES.items():
        heats, volumes = _table(solute, "heat_capacities"), _table(solute, "volumes")
        # An isotherm that was run twice offers two densities, and the thesis does not say which.
        own, paired = np.nonzero(
            (heats.T_K[:, None] == volumes.T_K) & (heats[molality][:, None] == volumes[molality])
        )
        rows = heats[own]
        specific = reduce(
            "picker",
            power_ratio=(-rows["one_minus_volumetric_cp_ratio_1e-3"] / 1e3, ""),
            relative_density=(volumes.rel_density_kg_m3[paired], "kg/m^3"),
            **_state(rows),
        )["heat_capacity"]
        found = reduce(
            "apparent-heat-capacity", heat_capacity=(specific, "J/(g*K)"), **_solution(solute, rows)
        )["apparent_heat_capacity"]
        printed = heats.cpphi_exp_J_K_mol
        nearest = [min(found[own == n], key=lambda x: abs(x - y)) for n, y in enumerate(printed)]
        what = f"`picker`, then `apparent-heat-capacity`, {solute}"
        yield compare(what, nearest, printed, 0.25, "J/(K·mol)")


@source.checks
def youngs_rule():
    rows = _table("chloride", "volumes")
    acid = rows.f3_vphi_hcl_cm3_mol * (rows.m_amphcl + rows.m_hcl) / rows.m_hcl
    found = reduce(
        "youngs-rule",
        value=(rows.vphi_exp_cm3_mol, VOLUME),
        second_value=(acid, VOLUME),
        **_molalities("chloride", rows),
    )["solute_value"]
    yield compare("`youngs-rule`, the chloride's Vφ", found, rows.vphi_cm3_mol, 0.02, "cm³/mol")


@source.checks
def hydrolysis():
    given = {"molality": "0.2002 mol/kg", "temperature": "298.15 K", "pressure": "0.1 MPa"}
    given["constant"] = 4.39e-5
    volume = reduce(
        "hydrolysis-volume", apparent_volume=(91.10, VOLUME), ions_volume=f"84 {VOLUME}", **given
    )
    heat = reduce(
        "hydrolysis-heat-capacity",
        apparent_heat_capacity=(363.59, HEAT),
        ions_heat_capacity=f"238 {HEAT}",
        enthalpy="5.8 kJ/mol",
        **given,
    )
    what = "`hydrolysis-volume` at 0.2002 mol/kg, with constants worked back from the tables: α"
    yield compare(what, volume["alpha"], 0.0147, 5e-5)
    yield compare("Vφ", volume["neutral_volume"], 91.47, 0.01, "cm³/mol")
    yield compare("`hydrolysis-heat-capacity`: C_rel", heat["relaxation"], 0.33, 0.01, "J/(K·mol)")
    yield compare("Cφ", heat["neutral_heat_capacity"], 366.3, 0.05, "J/(K·mol)")


def _extrapolated(solute, kind, column, unit):
    """The fitted constants of each isotherm in the table."""
    everything, fits = _table(solute, kind), {}
    for state in sorted({(row.T_K, row.p_MPa) for row in everything}):
        rows = everything[state[0] == everything.T_K]
        given = {"value": (rows[column], unit), **_molalities(solute, rows)}
        fixed = {"slope": 0.0} if state[0] > (373 if solute == "AMP" else 400) else {}
        if solute == "AMP":
            del given["second_molality"]
            fits[state] = fit("infinite-dilution", fixed=fixed, **given).values
        else:
            fits[state] = fit("guggenheim", fixed=fixed, **given, **_state(rows)).values
    return fits


@source.checks
def infinite_dilution():
    for solute, printed in STANDARD.items():
        title = "Fit `infinite-dilution`, AMP" if solute == "AMP" else "Fit `guggenheim`, chloride"
        for symbol, index, tolerance, arguments in [
            ("V°", 0, 0.05, ("volumes", "vphi_cm3_mol", VOLUME)),
            ("Cp°", 2, 0.2, ("heat_capacities", "cpphi_J_K_mol", HEAT)),
        ]:
            fits, unit = _extrapolated(solute, *arguments), SHOWN[arguments[-1]]
            hot = [state for state in fits if solute == "chloride" and state[0] > 450]
            ambient = [state for state in fits if state[1] == 0.1]
            for what, states, name, place, allowed, shown in [
                (f"{title}: {symbol}", [s for s in fits if s not in hot], "intercept", index,
                 tolerance, unit),
                ("The same above 450 K", hot, "intercept", index, 1.1, unit),
                ("The slope at 0.1 MPa", ambient, "slope", index + 1, tolerance,
                 f"{unit} per mol/kg"),
            ]:  # fmt: skip
                if states:
                    found = [fits[state][name] for state in states]
                    yield compare(what, found, [printed[s][place] for s in states], allowed, shown)


@source.checks
def equations_of_state():
    unreproduced = {("hkf", "AMP"): (2.4, 1.9), ("hybrid", "AMP"): (0.6, 0.45)}
    for equation in EQUATIONS:
        for solute, printed in STANDARD.items():
            constants = constants_of(equation, solute)
            kelvin, pressure = np.transpose(list(printed))
            fitted = fit(
                f"{equation}-volume",
                temperature=(kelvin, "K"),
                pressure=(pressure, "MPa"),
                standard_volume=([row[0] for row in printed.values()], VOLUME),
            )
            what = f"Fit `{equation}-volume`, {solute}"
            if (equation, solute) in unreproduced:
                expected, thesis = unreproduced[equation, solute]
                squares = np.square(fitted.observed - fitted.predicted).sum()
                s = np.sqrt(squares / fitted.degrees_of_freedom)
                yield compare(f"{what}: s † (thesis: {thesis})", s, expected, 0.05, "cm³/mol")
            else:
                expected = [constants[name] for name in fitted.values]
                yield compare(f"{what}: constants", list(fitted.values.values()), expected, 3, "%")
            method = f"{equation}-heat-capacity"
            found = reduce(
                method,
                temperature=(kelvin[:4], "K"),
                pressure="0.1 MPa",
                **written(method, constants),
            )["standard_heat_capacity"]
            expected = [row[2] for row in printed.values() if len(row) > 1]
            what = f"`{method}`, {solute}, the thesis's constants"
            yield compare(what, found, expected, 3, "J/(K·mol)")
