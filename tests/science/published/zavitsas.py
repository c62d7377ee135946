from tests.science.published.common import Source, compare
from thermodaq.thermo import hydration

source = Source(
    "Hydration numbers",
    "Zavitsas, J. Phys. Chem. B (2012). The paper's fits use tables of the CRC Handbook, which "
    "cannot be shipped, so the tests fit series made from a known hydration number.",
)


@source.checks
def sucrose():
    ratio = hydration.volume_ratio(1.2524, 1.1270, 4.2, hydration.Solution(342.296, 216.64))
    yield compare("V/V₀ of sucrose at 1.2524 mol/kg and H = 4.2", ratio, 0.4062, 1e-4)
