"""One module a rig. Each sets `RIG`, and has a configuration of the same name in `labs/`."""
