"""Instrument tables that several tests start from."""


def streamer(port, **keys):
    return {"driver": "line", "port": port, "channels": {"r": "ohm"}, **keys}


def meter(port, **keys):
    polled = {"query": "READ?", "every": "20 ms", "timeout": "200 ms", "reply": "{r}"}
    return streamer(port, **polled | keys)
