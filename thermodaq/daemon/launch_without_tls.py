"""Start a process whose event loop needs no TLS. OpenSSL would be 4 MB, a tenth of a driver."""

import importlib
import sys

if __name__ == "__main__":
    if "ssl" not in sys.modules:
        sys.modules["ssl"] = None  # type: ignore[assignment]  # its import then fails
        importlib.import_module("asyncio")
        del sys.modules["ssl"]  # other libraries may still have it
    from thermodaq.daemon.launch import main

    main()
