"""Vendor software, which writes a file where an instrument would answer on a wire."""

import asyncio
import random
from datetime import UTC, datetime
from pathlib import Path

from thermodaq.simulator.faults import CLEAR, REPLY_FAULTS, SIGNAL_FAULTS
from thermodaq.simulator.physics import Signal
from thermodaq.simulator.station import Station

LINE_SECONDS = 0.004  # the least between two lines, so that no speed can flood the disk


class Software:
    """Appends lines to a CSV file as a Windows program does, each with the time of its reading."""

    def __init__(self, header: str, **signals: Signal) -> None:
        self.header, self.signals = f"Time,{header}", signals
        self.lines: asyncio.Queue[str] = asyncio.Queue(1)

    async def write(self, *cells: object) -> None:
        now = datetime.now(UTC).isoformat(timespec="microseconds")
        await self.lines.put(",".join(map(str, (now, *cells))))

    def new_name(self) -> str:
        """For a run. It differs from those that an earlier start left in the file."""
        return datetime.now(UTC).strftime("run_%Y%m%d_%H%M%S_%f")


class FileStation(Station):
    """A line is never lost: silence holds it back, and half a line is finished a second later."""

    kinds = ("silence", *REPLY_FAULTS, *SIGNAL_FAULTS, CLEAR)

    def __init__(self, software: Software, file: Path, chance: random.Random) -> None:
        super().__init__(software.signals, chance)
        self._software, self._file = software, file
        self._unwritten = ""
        file.parent.mkdir(exist_ok=True)
        if not file.exists():
            self._append(software.header + "\r\n")

    def settings(self) -> dict[str, str]:
        return {"path": str(self._file)}

    async def run(self) -> None:
        while True:
            line = await self._software.lines.get()
            while self.has("silence"):
                await asyncio.sleep(0.05)
            self._append(text := await self.spoiled(line, "\r\n"))
            if not text.endswith("\n"):
                self._unwritten = line[len(text) :] + "\r\n"
                await asyncio.sleep(1)
                self.close()
            await asyncio.sleep(LINE_SECONDS)

    def close(self) -> None:
        if self._unwritten:
            self._append(self._unwritten)
            self._unwritten = ""

    def _append(self, text: str) -> None:
        with self._file.open("ab") as file:
            file.write(text.encode("latin-1"))
