"""General operations on streams."""

from thermodaq.processors.method import Method

METHODS: list[Method] = []
