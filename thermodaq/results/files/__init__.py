"""Methods and fit models applied to a table in a file."""
