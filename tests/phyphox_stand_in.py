"""A phone with phyphox's remote access on, on loopback, with the quirks of each platform."""

import json
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

import numpy as np

USUAL_NAMES = ("acc_time", "accX", "accY", "accZ")


def rows_of(recording, from_s=0.0):
    return np.column_stack([recording.time + from_s, recording.acceleration])


def eight_digits(values):
    return np.vectorize(lambda value: float(f"{value:.7E}"))(values)


class StandIn:
    """`script` is a generator function of the phone. It goes one step on before each /get.

    lag: how many samples each of time, x, y and z is behind.
    fault: "drop", "stall", "trickle", "cut", or a status, headers and body to answer with.
    """

    def __init__(self, platform="android", script=None):
        self.platform, self.fault, self.lag = platform, None, (0, 0, 0, 0)
        self.requests, self.sent, self.session = [], 0, 0
        self.finished, self.closed = threading.Event(), threading.Event()
        self.open()
        self._steps = script(self) if script else iter(())
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.phone = self
        self.address = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self._server.shutdown()
        self._server.server_close()

    def open(self, source="accelerometer", names=USUAL_NAMES, size=0, parts="txyz"):
        """Switch to another experiment. A size of 0 keeps every sample."""
        self.source, self.names, self.size, self.parts = source, names, size, parts
        self.session += 1
        self.clear()

    def clear(self):
        self.rows, self.measuring, self._sends_all = np.empty((0, 4)), False, True

    def add(self, rows):
        self.rows, self.measuring = np.vstack([self.rows, rows])[-self.size :], True

    def play(self, rows, each=97):
        for start in range(0, len(rows), each):
            self.add(rows[start : start + each])
            yield

    def answer(self, path):
        page, _, query = path.partition("?")
        with self._lock:
            self.requests.append(path)
            if (page == "/get" or self.fault) and next(self._steps, "over") == "over":
                self.finished.set()
            if self.fault:
                return self.fault
            if "|" in query or page not in ("/get", "/config"):
                return 400, {}, ""
            if page == "/config":
                return 200, {}, json.dumps(self._config())
            return self._get(parse_qsl(query, keep_blank_values=True))

    def _config(self):
        names = dict(zip("txyz", self.names, strict=True))
        outputs = [{part: names[part]} for part in "xyzt" if part in self.parts]
        labels = [{"label": part, "buffer": name} for part, name in names.items()]
        return {
            "crc32": f"{sum(map(ord, self.source + ''.join(self.names))):x}",
            **dict.fromkeys(["title", "localTitle"], self.source.capitalize()),
            **dict.fromkeys(["category", "localCategory"], "Raw Sensors"),
            "buffers": [{"name": name, "size": self.size} for name in sorted(self.names)],
            "inputs": [{"source": "bluetooth"}, {"source": self.source, "outputs": outputs}],
            "export": [{"set": "Raw Data", "sources": labels}],
        }

    def _get(self, wanted):
        android = self.platform == "android"
        held = {
            name: column[: max(len(column) - lag, 0)]
            for name, column, lag in zip(self.names, self.rows.T, self.lag, strict=True)
        }
        entries = []
        for name, how in wanted:
            if name not in held:
                continue
            values, mode = held[name], "full"
            if how == "":
                values, mode = values[-1:] if len(values) else [math.nan], "single"
            elif how != "full" and not (android and self._sends_all):
                limit, _, reference = how.partition("|")
                if (reference or name) not in held:
                    return 400, {}, ""
                limit, clock = float(limit), held[reference or name][: len(values)]
                if limit:
                    limit += 10 ** math.floor(math.log10(limit / 1e7)) if limit > 0 else math.nan
                passes = ~(clock <= limit) if android else clock > limit  # they differ on NaN
                values, mode = values[: len(clock)][passes], "partial"
            self.sent += len(values)
            numbers = ",".join(
                "null" if not math.isfinite(v) else f"{v:.7E}" if android else repr(float(v))
                for v in values
            )
            entry = f'"size":{self.size},"updateMode":"{mode}", "buffer":[{numbers}]'
            entries.append(f"{json.dumps(name)}:{{{entry}}}")
        self._sends_all = False
        status = {"session": f"{self.session:06x}", "measuring": self.measuring}
        status |= {"timedRun": False, "countDown": 0}
        return 200, {}, f'{{"buffer":{{\n{",".join(entries)}\n}},\n"status":{json.dumps(status)}}}'


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        phone = self.server.phone
        answer = phone.answer(self.path)
        try:
            if answer == "stall":
                phone.closed.wait()
            elif answer == "trickle":
                self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
                while not phone.closed.wait(0.05):
                    self.wfile.write(b"z")
            elif answer == "cut":
                self.wfile.write(b'HTTP/1.1 200 OK\r\nContent-Length: 900\r\n\r\n{"buffer":{"acc')
            elif answer != "drop":
                status, headers, body = answer
                self.send_response(status)
                for name, value in {**headers, "Content-Length": len(body.encode())}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body.encode())
        except OSError:
            pass  # the client gave up

    def log_message(self, *_):
        pass
