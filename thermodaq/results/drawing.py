"""What the figures of fits and reports have in common."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's label is a $
    "svg.fonttype": "none",
    "svg.hashsalt": "thermodaq",
    "font.size": 9,
    "axes.edgecolor": "#8a939e",
    "xtick.color": "#48515c",
    "ytick.color": "#48515c",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 6),
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "date.converter": "concise",
}


@contextmanager
def figure(width: float, height: float) -> Iterator[Any]:
    """Draw and `render` inside. No window opens, whatever the user's matplotlib settings."""
    import warnings

    import matplotlib.style
    from matplotlib.figure import Figure

    style, utc = matplotlib.style.context(["default", _STYLE]), {"timezone": "UTC"}
    with style, matplotlib.rc_context(cast(Any, utc)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="constrained")


def point_style(number: int) -> dict[str, Any]:
    """For `errorbar`, to tell one series from the next."""
    colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
    return {"color": colour, "fmt": marker, "ms": 4, "mfc": "white", "elinewidth": 0.8}


def few_dates(axis: Any) -> None:
    """Ticks that do not collide on a narrow axis of time."""
    from matplotlib import dates

    calendar: Any = dates
    axis.set_major_locator(ticks := calendar.AutoDateLocator(minticks=2, maxticks=5))
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    starts = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    labels = calendar.ConciseDateFormatter(ticks, None, formats, None, starts, show_offset=False)
    axis.set_major_formatter(labels)


def render(drawn: Any, kind: str) -> bytes:
    undated = {"Date": None} if kind in ("svg",) else None
    drawn.savefig(file := io.BytesIO(), format=kind, dpi=150, metadata=undated)
    return file.getvalue()
