"""From a configuration file to a checked plan of the lab."""
