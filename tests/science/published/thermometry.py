from tests.science.published.common import Source, compare
from tests.science.registered import reduce
from thermodaq.thermo import resistance, thermocouples

source = Source(
    "Thermometers",
    "Resistances by IEC 60751, the fixed points of ITS-90, and the thermocouple tables of NIST "
    "(Standard Reference Database 60). Each tolerance is the rounding of the table.",
)

PT100 = {
    -200: 18.52008, -100: 60.25584, 0: 100.0, 25: 109.73466, 100: 138.50550, 200: 175.85600,
    850: 390.48112,
}  # fmt: skip
FIXED_POINTS = {
    13.8033: 0.00119007, 24.5561: 0.00844974, 54.3584: 0.09171804, 83.8058: 0.21585975,
    234.3156: 0.84414211, 273.16: 1.0, 302.9146: 1.11813889, 429.7485: 1.60980185,
    505.078: 1.89279768, 692.677: 2.56891730, 933.473: 3.37600860, 1234.93: 4.28642053,
}  # fmt: skip
MILLIVOLTS = {
    "T": {-200: -5.603, -100: -3.379, 0: 0.0, 25: 0.992, 100: 4.279, 200: 9.288, 300: 14.862,
          400: 20.872},
    "K": {-200: -5.891, -100: -3.554, 0: 0.0, 25: 1.0, 100: 4.096, 200: 8.138, 300: 12.209,
          400: 16.397, 500: 20.644, 1000: 41.276},
}  # fmt: skip


@source.checks
def platinum():
    found = reduce("pt100", resistance=(list(PT100.values()), "ohm"))["temperature"]
    yield compare("`pt100`, −200 to 850 °C", found, list(PT100), 2e-5, "K")
    kelvin, ratios = list(FIXED_POINTS), list(FIXED_POINTS.values())
    yield compare("ITS-90: Wr at the fixed points", resistance.its90_ratio(kelvin), ratios, 1e-8)
    found = resistance.its90_temperature(ratios)
    yield compare("ITS-90: the fixed points from Wr", found, kelvin, 3e-5, "K")


@source.checks
def thermocouple_tables():
    for letter, rows in MILLIVOLTS.items():
        celsius, volts = list(rows), list(rows.values())
        found = thermocouples.voltage(celsius, letter)
        yield compare(f"Type {letter}: voltage", found, volts, 5e-4, "mV")
        found = reduce("thermocouple", voltage=(volts, "mV"), cold_junction="0 degC", type=letter)
        yield compare(f"`thermocouple`, type {letter}", found["temperature"], celsius, 0.035, "K")
    found = reduce("thermocouple", voltage=(4.096, "mV"), cold_junction="25 degC", type="K")
    what = "Type K at 4.096 mV, with the junction at 25 °C, in °C †"
    yield compare(what, found["temperature"], 124.31, 0.005, "K")
