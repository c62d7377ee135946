"""A laboratory's home-made controller."""

from thermodaq.simulator.fake import Fake


class Controller(Fake):
    """Answers `READ?` with its `label`, if it has one, and its signals, separated by commas."""

    label: str | None = None

    def answer(self, command: str) -> str:
        if command != "READ?":
            return "ERROR"
        numbers = [f"{signal.read():.9g}" for signal in self.signals.values()]
        return ",".join(numbers if self.label is None else [self.label, *numbers])
