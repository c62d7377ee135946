"""The configurations that the benchmarks run. None changes a durability setting."""

from pathlib import Path

IMPORTABLE = {"PYTHONPATH": str(Path(__file__).parents[2])}
BLOCKS = """
[instruments.dmm]
driver = "benchmarks.parts.source:Blocks"
max_age = "forever"
channels.r = { noise = "1 mohm" }
"""


def lines(port):
    return f"""
[instruments.dmm]
driver = "line"
port = "socket://127.0.0.1:{port}"
reply = "{{r}}"
max_age = "1 h"
first_line = "keep"
channels.r = {{ unit = "ohm", noise = "1 mohm" }}
"""


def pt100(name, channel):
    return f"""
[processors.{name}]
method = "pt100"
inputs = {{ resistance = "{channel}" }}
params = {{ r0 = {{ value = "100 ohm", u = "2 mohm" }} }}
"""
