"""A counting stand-in for InfluxDB, in a process of its own. It keeps what it gets, to check it."""

import json
import multiprocessing
import re
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise

import numpy as np

from tests.support.frames import pt100, resistance
from tests.support.waiting import free_port, listening, wait_for

BYTES_PER_READING = 170
_FIELDS = {"r": rb"[ ,]r=([-+.\deE]+)", "temperature": rb"\nbath[^ ]* temperature=([^,]+),u_"}


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_POST(self):
        body, tally = self.rfile.read(int(self.headers.get("Content-Length", 0))), self.server
        path = self.path.partition("?")[0]
        if path == "/query":  # ocs lists the databases before it writes
            listing = {"name": "databases", "columns": ["name"], "values": [["lab"]]}
            self._reply({"results": [{"series": [listing]}]})
        elif path == "/tally":
            self._reply({"lines": tally.lines, "last": tally.last})
        elif path == "/check":
            bodies = (tally.room[start:end] for start, end in pairwise(tally.ends))
            self._reply(_check(list(bodies), **json.loads(body)))
        else:
            self._reply(None)
            others = len(_OTHERS.findall(body)) if tally.ours and b'"' in body else 0
            ends = int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")))
            with tally.lock:
                if tally.keep:
                    tally.ends.append(tally.ends[-1] + len(body))
                    tally.room[tally.ends[-2] : tally.ends[-1]] = body
                if count := ends + bool(body and body[-1:] != b"\n") - others:
                    tally.lines, tally.last = tally.lines + count, time.monotonic()

    do_GET = do_POST

    def _reply(self, document):
        body = b"" if document is None else json.dumps(document).encode()
        self.send_response(200 if body else 204)
        self.send_header("X-Influxdb-Version", "1.8.10")
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


_OTHERS = re.compile(rb",lab=lab,")  # health, events and alerts have text, and more tags


def _check(bodies, total, calibrated):
    """Whether each numbered reading came once, and with `calibrated` its temperature too."""
    raw = resistance(np.arange(total))
    for field, expected in [("r", raw), ("temperature", pt100(raw))][: 1 + calibrated]:
        found = [re.findall(_FIELDS[field], b"\n" + body) for body in bodies]
        values = np.sort(np.concatenate([np.array(list(map(float, x))) for x in found]))
        if len(values) != total or not np.allclose(values, expected, rtol=0, atol=1e-8):
            return f"{len(values):,} values of {field} came, and not the {total:,} expected"
    return "ok"


def _serve(port, ours, keep):
    server = ThreadingHTTPServer(("127.0.0.1", port), _Handler)
    server.ours, server.keep, server.lock = ours, keep, threading.Lock()
    # Filled beforehand, so that the kernel's paging is charged to nobody's run.
    server.room = bytearray(b" ") * (BYTES_PER_READING * keep)
    server.ends, server.lines, server.last = [0], 0, None
    server.serve_forever()


class Sink:
    def __init__(self, *, ours, keep=0):
        """`keep` is the number of readings to make room for, if they are to be checked."""
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._process = multiprocessing.Process(target=_serve, args=(self.port, ours, keep))

    def ask(self, path, **document):
        with urllib.request.urlopen(self.url + path, json.dumps(document).encode(), 600) as reply:
            return json.load(reply)

    def wait(self, lines, timeout=900):
        """The monotonic time at which that many lines had come."""
        wait_for(lambda: self.ask("/tally")["lines"] >= lines, lambda: self.ask("/tally"), timeout)
        return self.ask("/tally")["last"]

    def check(self, total, *, calibrated):
        verdict = self.ask("/check", total=total, calibrated=calibrated)
        assert verdict == "ok", verdict

    def __enter__(self):
        self._process.start()
        wait_for(lambda: listening(self.port), "the sink")
        self.ask("/tally")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
