"""Run a `msds serve` command on a free port of the loopback, and check that it serves the dashboard."""

import socket
import subprocess
import sys
import time
import urllib.request

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]

direct = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
server = subprocess.Popen([*sys.argv[1:], "--port", str(port), "--no-browser"])
try:
    deadline = time.monotonic() + 180
    while True:
        try:
            page = direct.open(f"http://127.0.0.1:{port}/", timeout=120).read().decode()
            break
        except urllib.error.HTTPError:
            raise
        except OSError:
            if server.poll() is not None or time.monotonic() > deadline:
                sys.exit("The server did not answer.")
            time.sleep(0.5)
    if "msds" not in page or "Bokeh" not in page:
        sys.exit("The server's page is not the dashboard.")
finally:
    server.terminate()
    server.wait(30)
