"""The keys that say how to reach an MQTT broker."""

from thermodaq.core.plan import BusPlan
from thermodaq.core.section import Section


def read_broker(section: Section) -> BusPlan | None:
    url = section.url(("mqtt", "mqtts"), "mqtt://127.0.0.1:1883")
    username, password = section.get("username", str, None), section.secret("password")
    files = [section.existing_file(key) for key in ("ca_file", "cert_file", "key_file")]
    if password and not username:
        section.problem("username", "is needed with a password")
    if url is None:
        return None
    tls = url.scheme == "mqtts"
    if any(files) and not tls:
        section.problem("url", "should start with mqtts:// when certificates are given")
    port = url.port or (8883 if tls else 1883)
    return BusPlan(url.hostname or "", port, tls, username, password, *files)
