"""Instrument tables and frames that several tests start from."""


def streamer(port, **keys):
    return {"driver": "line", "port": port, "channels": {"r": "ohm"}, **keys}


def meter(port, **keys):
    polled = {"query": "READ?", "every": "20 ms", "timeout": "200 ms", "reply": "{r}"}
    return streamer(port, **polled | keys)


def with_crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + crc.to_bytes(2, "little")
