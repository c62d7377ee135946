"""Give the system back the memory that a burst of work has left free."""

import ctypes
import sys

# Only glibc has this, and only glibc keeps so much.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_free_memory() -> None:
    if _trim is not None:
        _trim(ctypes.c_size_t(0))
