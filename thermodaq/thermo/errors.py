"""The one exception that the science raises."""

import difflib
from collections.abc import Iterable


class ThermoError(ValueError):
    """An argument makes no sense, or a fit failed. The message says why."""


def unknown(name: str, what: str, choices: Iterable[str]) -> ThermoError:
    known = sorted(set(choices))
    offered = difflib.get_close_matches(name[:80].lower(), known, n=4) or known[:12]
    more = ", ..." if len(offered) == 12 < len(known) else "."
    return ThermoError(f"{name[:80]!r} is not a known {what}. Try {', '.join(offered)}{more}")
