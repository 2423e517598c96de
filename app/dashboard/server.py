"""The web server."""

from __future__ import annotations

import errno
from collections.abc import Sequence
from pathlib import Path

import panel as pn
from panel.io.server import get_server
from tornado.ioloop import IOLoop, PeriodicCallback

from msds.errors import InputError

from .folders import AllowedFolders
from .page.page import Page
from .shell import ASSETS, Shell
from .state import link
from .state.demo import Demo
from .state.intake import Intake
from .state.worker import Worker
from .state.workspace import Workspace
from .state.workspaces import GRACE_SECONDS, Workspaces

LOOPBACK = "127.0.0.1"


class Dashboard:
    """Listens once it is made, on the current thread's event loop. Each new tab starts with `files`, or the demo."""

    def __init__(
        self,
        files: Sequence[Path] = (),
        port: int = 0,
        address: str = LOOPBACK,
        *,
        folders: AllowedFolders | None = None,
        demo: Demo | None = None,
        grace: float = GRACE_SECONDS,
    ) -> None:
        self.loop = IOLoop.current()
        self.demo = demo or Demo()
        self._files = list(files)
        pn.config.css_files = ["assets/views.css"]
        try:
            self.server = get_server(
                {"/": self._page},
                port=port,
                address=address,
                loop=self.loop,
                title="msds",
                location=False,
                static_dirs={"assets": str(ASSETS)},
                ico_path="none",
                # A slow first start must not outlast the page's token.
                session_token_expiration=3600,
            )
        except OSError as error:
            raise InputError(_why_not(error, address, port)) from error
        self.url = f"http://{'localhost' if address == LOOPBACK else address}:{self.server.port}/"
        self.server._tornado.websocket_origins.add(f"{address}:{self.server.port}")
        self.workspaces = Workspaces(Worker(self.loop.add_callback), self._start, grace, folders)
        self._sweeper = PeriodicCallback(self.workspaces.sweep, 1000 * min(max(grace / 4, 0.1), 30))
        self._sweeper.start()
        self.server.start()
        if not files:
            self.demo.warm_up()

    def run(self) -> None:
        """Serve until `stop`, or Ctrl+C."""
        try:
            self.loop.start()
        finally:
            self._sweeper.stop()
            self.workspaces.close()
            self.server.unlisten()

    def stop(self) -> None:
        """From any thread."""
        self.loop.add_callback(self.loop.stop)

    def _start(self, workspace: Workspace) -> None:
        if self._files:
            workspace.feature(Intake).add(self._files)
        else:
            self.demo.open_in(workspace)

    def _page(self) -> pn.Template:
        query = {name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()}
        workspace = self.workspaces.enter(query.get("work"))
        page = Page(workspace, pn.state.curdoc, self.demo)

        def leave(_: object) -> None:
            page.close()
            self.workspaces.leave(workspace)

        pn.state.on_session_destroyed(leave)
        if query.get("work", workspace.key) != workspace.key:
            workspace.tell("The work behind this link has been closed, so this is a fresh start.", "warning")
        link.restore(workspace, query)
        return Shell(page).template()


def _why_not(error: OSError, address: str, port: int) -> str:
    if error.errno == errno.EADDRINUSE:
        return (
            f"port {port} is in use, perhaps by another msds. Stop that, or choose another: --port {port + 1}"
        )
    return f"cannot listen on {address}, port {port}: {error.strerror or error}"
