"""Deliver streams to InfluxDB."""
