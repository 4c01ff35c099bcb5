"""The planner's web server, which listens on the loopback address and refuses other sites."""

import asyncio
import errno
import hashlib
import logging
import secrets
import socket
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any

from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.static_handler import StaticHandler
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import ErrorHandler, HTTPError, OutputTransform, RequestHandler

from placement._errors import InputError
from placement._planner.output_folder import REPORT
from placement._planner.page.tab import Tab
from placement._planner.plan import Plan

_LOOPBACK = "127.0.0.1"
# The default port is constant, so that a page that was left open finds a restarted planner.
_DEFAULT_PORT = 8765
# Browsers leave this port out of the Host header.
_HTTP_PORT = 80
# The server asks whether it should stop at intervals of this many seconds.
_STOP_INTERVAL = 0.1
# A browser's Sec-Fetch-Site header has one of these values if the page itself made the request, or
# the user opened the address.
_OWN_FETCH_SITES = "same-origin", "none"
# Only these paths and Bokeh's scripts are served. Bokeh's routes for embedding a page are not.
_PATHS = ("/", "/ws", "/report.html")
# The Content-Security-Policy: the page loads nothing from other sites, and no site may frame it.
# Bokeh needs 'unsafe-eval' to run its callbacks.
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "form-action 'none'; frame-ancestors 'none'"
)


def open_listener(port: int | None) -> socket.socket:
    """Open a listening socket on 127.0.0.1 at `port`.

    If `port` is None, use the default port, or any free port if the default is unavailable.

    Raises:
        InputError: If the given port cannot be used.
    """
    try:
        return socket.create_server((_LOOPBACK, _DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return open_listener(0)
        if error.errno == errno.EADDRINUSE:
            why = "is in use, perhaps by another planner"
        else:
            why = f"cannot be used: {error.strerror}"
        raise InputError(
            f"Port {port} {why}. Give another port with --port, or leave --port out to let the "
            "planner choose a free port."
        ) from None


def serve(
    plan: Plan,
    listener: socket.socket,
    announce: Callable[[str], None],
    should_stop: Callable[[], bool],
) -> None:
    """Serve the plan's page on the `listener` socket until `should_stop` returns true.

    `announce` is called with the page's address as soon as the page can be opened.
    """
    port = listener.getsockname()[1]
    suffix = "" if port == _HTTP_PORT else f":{port}"
    hosts = [name + suffix for name in (_LOOPBACK, "localhost")]
    # The user need not see logs of refused requests, or of a tab that closed during an update.
    _silence("tornado.access", "tornado.general", "bokeh.server.views.ws")

    async def run() -> None:
        application = _Application(plan, hosts)
        http = HTTPServer(application)
        listener.setblocking(False)
        http.add_socket(listener)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
        announce(f"http://{hosts[0]}/")
        try:
            while not should_stop():
                await asyncio.sleep(_STOP_INTERVAL)
        finally:
            # Shutting down interrupts messages to the browser, which would be logged as errors.
            _silence("tornado", "bokeh", "asyncio")
            plan.listeners.clear()
            server.stop()

    asyncio.run(run())


def _silence(*loggers: str) -> None:
    for name in loggers:
        logging.getLogger(name).setLevel(logging.CRITICAL)


class _Application(BokehTornado):
    """The web application of the planner's page, which answers only to the names in `hosts`."""

    def __init__(self, plan: Plan, hosts: list[str]) -> None:
        self._hosts = hosts
        super().__init__(
            partial(Tab, plan),
            extra_websocket_origins=hosts,
            extra_patterns=[(r"/report\.html", _ReportHandler, {"plan": plan})],
            secret_key=secrets.token_bytes(),
            sign_sessions=True,
            transforms=[_AddSecurityPolicy],
        )

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        """Route a request, refusing other hosts and origins with 403 and unknown paths with 404.

        Another website can reach this port through the user's browser. Its requests then carry
        that website's name in the Host, Origin or Referer header. A plain GET may have none of
        these, but the browser marks it in the Sec-Fetch-Site header.
        """
        headers, host = request.headers, request.headers.get("Host", "").lower()
        is_own = (
            host in self._hosts
            and headers.get("Origin", f"http://{host}").lower() == f"http://{host}"
            and headers.get("Referer", f"http://{host}/").lower().startswith(f"http://{host}/")
            and headers.get("Sec-Fetch-Site", "none") in _OWN_FETCH_SITES
        )
        if not is_own:
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if request.path not in _PATHS and not request.path.startswith("/static/js/"):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 404})
        return super().find_handler(request, **options)

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """Return the scripts for the page to load: Bokeh's core only, and from this server.

        This overrides Bokeh's environment variables, which could point the page at the internet.
        """
        return Resources(
            mode="server",
            root_url="/",
            path_versioner=StaticHandler.append_version,
            components=["bokeh"],
            log_level="warn",
        )


class _AddSecurityPolicy(OutputTransform):
    """A Tornado transform that adds the Content-Security-Policy header to every response."""

    def transform_first_chunk(self, status: int, headers: Any, chunk: bytes, _: bool) -> Any:
        headers["Content-Security-Policy"] = _POLICY
        return status, headers, chunk


class _ReportHandler(RequestHandler):
    """The handler that serves the saved report, since a served page cannot link to a file.

    The page's link gives the report's digest, so that it never opens a report of another layout.
    """

    def initialize(self, plan: Plan) -> None:
        self._path = plan.out / REPORT

    def get(self) -> None:
        try:
            report = self._path.read_bytes()
        except OSError:
            raise HTTPError(404) from None
        if self.get_query_argument("digest", None) in (None, hashlib.sha256(report).hexdigest()):
            self.write(report)
        else:
            self.set_status(HTTPStatus.GONE)
            self.write("That report has been replaced. Press Save in the planner for a new one.")
