"""`msds serve`: open the dashboard."""

from __future__ import annotations

import argparse
import ipaddress
import sys
import threading
import webbrowser
from pathlib import Path

from msds.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="*", metavar="LOG", help="logs or folders to open (default: the demo campus)"
    )
    parser.add_argument("--model", metavar="MODEL", help="a saved model to open")
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="the port (default: 5006)")
    parser.add_argument(
        "--address",
        default="127.0.0.1",
        metavar="A",
        help="the address to listen on (default: this computer only)",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--allow-folder",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder whose files the dashboard's users may read or follow; may be repeated",
    )


def run(args: argparse.Namespace) -> None:
    files = [Path(name) for name in [*args.logs, *filter(None, [args.model])]]
    for file in files:
        if not file.exists():
            raise InputError("there is no such file", file)
    if not 0 <= args.port < 65536:
        raise InputError(f"a port is a number from 0 to 65535, not {args.port}")
    if not _is_loopback(args.address):
        raise InputError(f"serving on {args.address} would reach beyond this computer, and needs a login")
    print("Starting the dashboard...", file=sys.stderr, flush=True)

    from ..dashboard.folders import AllowedFolders
    from ..dashboard.server import Dashboard

    dashboard = Dashboard(files, args.port, args.address, folders=AllowedFolders(args.allow_folder))
    print(f"The dashboard is at {dashboard.url} (Ctrl+C stops it)", flush=True)
    if not args.no_browser:
        threading.Thread(target=webbrowser.open, args=(dashboard.url,), daemon=True).start()
    dashboard.run()


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"
