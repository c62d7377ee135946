"""Data acquisition for thermophysical laboratories."""
