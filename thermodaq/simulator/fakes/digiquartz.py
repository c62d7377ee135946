"""A Paroscientific Digiquartz gauge."""

import math
import re

from thermodaq.simulator.fake import Fake

# The `UN` codes, as so many of the unit to one MPa.
_UNITS = {1: 145.0377377, 2: 1e4, 3: 10.0, 4: 1e3, 5: 1.0, 6: 295.29983, 7: 7500.6158, 8: 101.97162}


class Digiquartz(Fake):
    """At address 01, with a `pressure` in MPa and its own `temperature` in degC.

    The unit is a stored setting, so it outlasts a power cycle. The real gauge's error replies
    are not documented; when overloaded, this one sends a reply with no number.
    """

    unit_code = 5

    def answer(self, command: str) -> str | None:
        parts = re.findall(r"\*(?:01|99)00([^*]*)", command)
        match parts:
            case ["P3"]:
                reply = _number(self.signals["pressure"].read() * _UNITS[self.unit_code], 5)
            case ["Q3"] if "temperature" in self.signals:
                reply = _number(self.signals["temperature"].read(), 4)
            case ["UN"]:
                reply = f"UN={self.unit_code}"
            case ["EW", setting] if re.fullmatch("UN=[1-8]", setting):
                self.unit_code, reply = int(setting[-1]), setting
            case ["VR"]:
                reply = "VR=R5.10"
            case ["SN"]:
                reply = "SN=104233"
            case _:
                return None
        return f"*0001{reply}"


def _number(value: float, places: int) -> str:
    return f"{value:.{places}f}" if math.isfinite(value) else "OVERRANGE"
