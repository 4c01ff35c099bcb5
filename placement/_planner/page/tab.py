"""The link between one browser tab and the plan: commands come in, and frames go out."""

import asyncio
import itertools
import json
from collections.abc import Callable
from contextlib import suppress

from bokeh.core.properties import Any, String
from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady
from bokeh.model import DataModel
from bokeh.models import CustomJS

from placement._output.text.names import printable
from placement._planner.evaluator import Evaluation
from placement._planner.notice import explain_error
from placement._planner.page.glyphs import Outbox
from placement._planner.page.map import Map
from placement._planner.page.panels import FOLDER, TEMPLATES, panels_html
from placement._planner.page.route_plot import RoutePlot
from placement._planner.plan import Plan

# After a change, drawing waits up to this many seconds for the rough evaluation, so that the layout
# and its statistics appear in one frame.
_MAX_DRAW_DELAY = 0.2
# The files of the page's script, which are joined into one module.
_SCRIPTS = "patch.js", "fields.js", "pointer.js", "planner.js"
# The methods of `Plan` that the page may call.
_COMMANDS = (
    *("select", "show", "move", "cancel_drag", "set_coordinate", "rename", "add", "delete"),
    *("toggle_pin", "toggle_box_in", "undo", "redo", "keep", "restore", "forget"),
    *("optimize", "stop", "save", "cancel_save", "open_saved"),
)


class Channel(DataModel):
    """A Bokeh model whose two properties carry the messages between the browser and the server.

    Each message starts with a sequence number, so that a repeated message still counts as a change.

    Attributes:
        command: From the browser, a JSON list: the number, a command's name and its arguments.
        frame: To the browser, a list: the number, the glyphs' new data, the panels' HTML and the
            replies. There is a reply for each command that has run since the last frame. A reply
            holds the command's number, and the reason why it was refused or "".
    """

    command = String("")
    frame = Any()


class Tab:
    """One browser tab of the planner, which runs the user's commands and draws each change."""

    def __init__(self, plan: Plan, document: Document) -> None:
        self._plan, self._document, self._loop = plan, document, asyncio.get_running_loop()
        self._outbox: Outbox = []
        self._map, self._route_plot, self._channel = (
            Map(self._outbox),
            RoutePlot(self._outbox),
            Channel(),
        )
        self._frames, self._is_ready, self._needs_redraw = itertools.count(), False, True
        self._replies: list[tuple[int, str]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._evaluation: Evaluation | None = None
        self._commands: dict[str, Callable[..., None]] = {
            name: getattr(plan, name) for name in _COMMANDS
        } | {"fit": self._fit, "add_in_view": self._add_in_view}

        document.title = f"{printable(plan.title)} · planner"
        document.template = TEMPLATES.get_template("planner.html")
        document.template_variables["has_route"] = bool(plan.state.scenario.scene.route)
        document.config.update(reconnect_session=False, notify_connection_status=False)
        for root in (self._map.plot, self._route_plot.plot):
            document.add_root(root)
        script = CustomJS(
            code="\n".join((FOLDER / name).read_text("utf-8") for name in _SCRIPTS),
            args={"channel": self._channel, **self._map.script_arguments},
        )
        # Bokeh synchronizes only the models that a root of the document refers to.
        self._map.plot.tags = [self._channel]
        document.js_on_event(DocumentReady, script)
        document.js_on_event(ConnectionLost, CustomJS(code='dispatchEvent(new Event("stopped"))'))
        document.on_session_destroyed(self._close)
        self._channel.on_change("command", lambda attr, old, new: self._run_command(new))

    def _close(self, _: object) -> None:
        self._plan.listeners.discard(self._on_plan_change)
        self._is_ready = False

    def _run_command(self, command: str) -> None:
        """Run a JSON command from the browser, and queue the reply for the next frame."""
        number, name, *arguments = json.loads(command)
        if name == "ready":
            self._on_browser_ready()
            return
        try:
            self._commands[name](*arguments)
            refusal = ""
        except Exception as error:
            refusal = printable(explain_error(error), keep="\n")
        self._replies.append((number, refusal))
        self._on_plan_change()

    def _fit(self) -> None:
        self._map.fit(self._plan.state)

    def _add_in_view(self) -> None:
        self._plan.add_near(self._map.corners)
        self._map.reveal_selected(self._plan.state)

    def _on_browser_ready(self) -> None:
        """Handle the browser's signal that it has drawn the last update and can take another.

        Waiting for this signal makes a slow browser skip updates instead of falling behind.
        """
        self._plan.listeners.add(self._on_plan_change)
        self._is_ready = True
        self._schedule_draw()

    def _on_plan_change(self) -> None:
        """Ask the server's event loop to redraw the tab. Any thread may call this method."""
        self._needs_redraw = True
        with suppress(RuntimeError):  # The server has just stopped.
            self._loop.call_soon_threadsafe(self._schedule_draw)

    def _schedule_draw(self, has_waited: bool = False) -> None:
        """Schedule a redraw of the page, if something has changed and the browser is ready.

        If the layout has changed but its statistics are not ready, wait briefly for them, so that
        both appear together. A timer ends the wait by calling this method with `has_waited` true.
        """
        if not (self._is_ready and self._needs_redraw):
            return
        state = self._plan.state
        if has_waited or state.is_current or state.evaluation is not self._evaluation:
            self._is_ready = False
            self._document.add_next_tick_callback(self._draw)
        elif self._timer is None:
            self._timer = self._loop.call_later(_MAX_DRAW_DELAY, self._schedule_draw, True)

    def _draw(self) -> None:
        """Send the browser one update of the page: the plots' changed data and the panels' HTML."""
        if self._timer:
            self._timer.cancel()
        self._timer, self._needs_redraw = None, False
        state = self._plan.state
        self._evaluation = state.evaluation
        self._map.show(state)
        self._route_plot.show(state)
        panels = panels_html(self._plan.title, state, self._map.legend)
        self._channel.frame = [next(self._frames), [*self._outbox], panels, self._replies]
        self._outbox.clear()
        self._replies = []
