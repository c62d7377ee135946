"""An Anton Paar density meter."""

import math

from thermodaq.simulator.fake import Fake


class DensityMeter(Fake):
    """A DMA 5000 M, with a `density` in g/cm³ and its cell's `temperature` in degC.

    A measurement is over as soon as it has started. What the real meter sends when it cannot
    measure is not documented; this one sends NaN.
    """

    terminator = "\r"
    set_temperature = 20.0

    def reset(self) -> None:
        self._started = False
        self._result: str | None = None

    def answer(self, command: str) -> str | None:
        match command.lower():
            case "getid":
                return "serial number: 81234567 DMA 5000M V1.70.6534.40 protocol version: 2.00"
            case "getrawdata":
                return f"{self._reading()};{self.set_temperature:.3f}:{int(self._started) or 'NaN'}"
            case "start":
                reading = self._reading()
                self._started = True
                self._result = f"{reading};{'invalid' if 'NaN' in reading else 'valid'}"
                return "measurement started"
            case "finished":
                return "Measurement finished" if self._started else "Measurement not started"
            case "getdatahead":
                return self._once_started("Density;Density Temperature;Density Condition")
            case "getdataunit":
                return self._once_started("g/cm³;°C;-")
            case "getdata":
                result, self._result = self._result, None
                return result or "no new data available"
        return None

    def _once_started(self, reply: str) -> str:
        return reply if self._started else "no data available"

    def _reading(self) -> str:
        values = ((self.signals["density"].read(), 6), (self.signals["temperature"].read(), 3))
        return ";".join(f"{x:.{places}f}" if math.isfinite(x) else "NaN" for x, places in values)
