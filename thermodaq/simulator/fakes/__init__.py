"""The protocols of real instruments, as their manuals describe them."""
