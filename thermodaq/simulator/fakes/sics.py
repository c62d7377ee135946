"""A Mettler Toledo balance."""

import math

from thermodaq.simulator.fake import Fake


class Balance(Fake):
    """MT-SICS, with a `mass` in g. Its readings are marked as dynamic while it is `moving`."""

    moving = False

    def answer(self, command: str) -> str:
        if command == "I4":
            return 'I4 A "B021002593"'
        if command != "SI":
            return "ES"
        mass = self.signals["mass"].read()
        return f"S {'D' if self.moving else 'S'} {mass:10.4f} g" if math.isfinite(mass) else "S +"
