"""Helpers that run the `plan` command in a subprocess, and operate its page as a user would."""

import json
import re
import signal
import subprocess
import sys

# The longest wait in seconds. It is long because a first run compiles the kernels.
_TIMEOUT = 240
_KEYS = "Tab", "Enter", "Escape", "Delete", "F2"


def _restore_signals():
    """A background job ignores SIGINT, and `nohup` ignores SIGHUP. A child would inherit that."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class Planner:
    """A running `placement plan` subprocess, with the `address` and `port` of its page."""

    def __init__(self, *arguments, folder=None, program=("-m", "placement")):
        command = [sys.executable, *program, "plan", *map(str, arguments), "--no-browser"]
        command += [] if "--port" in arguments else ["--port", "0"]
        self.process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=_restore_signals,
        )
        found = re.search(r"http://127\.0\.0\.1:(\d+)/", self.process.stdout.readline())
        assert found, self.process.communicate()
        self.address, self.port = found[0], int(found[1])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.process.kill()
            self.process.communicate()

    def interrupt(self, number=signal.SIGINT):
        """Send Ctrl-C or another signal, and return the exit status, stdout and stderr."""
        self.process.send_signal(number)
        printed = self.process.communicate(timeout=_TIMEOUT)
        return self.process.returncode, *printed


class Page:
    """The planner's page, opened in Chromium or Firefox, in a window of this size in pixels."""

    def __init__(self, browser, address, width=1280, height=720):
        self.browser = browser
        browser.open(address, width, height)
        self.until('document.querySelector("#verdict[data-stage]")')
        self.until('Bokeh.documents[0].get_model_by_name("map").x_range.end !== 1')

    def until(self, condition):
        """Wait until the JavaScript expression `condition` is true, and return its value."""
        script = f"""(async () => {{
            for (let k = 0; k < 50; k++) {{
                const value = {condition};
                if (value) return typeof value === "string" ? value : true;
                await new Promise((resume) => setTimeout(resume, 20));
            }}
        }})()"""
        met = next(filter(None, (self.browser.evaluate(script) for _ in range(_TIMEOUT))), None)
        assert met, (condition, self.browser.texts("#alerts, #status, #verdict"))
        return met

    def until_text(self, selector, text):
        element = f"document.querySelector({json.dumps(selector)})"
        self.until(f"{element}?.textContent.includes({json.dumps(text)})")

    def until_settled(self):
        """Wait until no search or save is running and the layout is fully evaluated."""
        self.until(
            'document.querySelector("#findings .findings") && !document.querySelector("progress")'
        )

    def press(self, *command, count=1):
        """Wait until the button that sends `command` is enabled, and click it `count` times."""
        self.browser.click(self.control("button", *command), count)

    def type_in(self, selector, *parts):
        """Click a field, select its text, and press the keys of `parts` as `keys` does."""
        self.browser.click(selector)
        self.browser.press_keys("a", control=True)
        self.keys(*parts)

    def type_coordinate(self, name, field, *parts):
        self.type_in(self.control("input", "set_coordinate", name, field), *parts)

    def keys(self, *parts):
        """Press the keys of each part, which is a text to type or a key's name such as "Tab"."""
        self.browser.press_keys([k for part in parts for k in ([part] if part in _KEYS else part)])

    def positions(self):
        """Return each beacon's [x, y, depth] from the page's table, by beacon name."""
        rows = self.browser.evaluate("""[...document.querySelectorAll("tr[data-command]")].map(
            row => [JSON.parse(row.dataset.command)[1],
                    [...row.querySelectorAll("input")].map(each => +each.value)])""")
        return dict(rows)

    def pixel(self, x, y):
        """Wait for the map to be drawn, and return the screen pixel of map position (x, y)."""
        return self.browser.evaluate(f"""(async () => {{
            await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
            const view = Bokeh.index.get_one(Bokeh.documents[0].get_model_by_name("map"));
            const {{left, top}} = view.el.getBoundingClientRect();
            return [left + view.frame.x_scale.compute({x}), top + view.frame.y_scale.compute({y})];
        }})()""")

    def drag(self, start, *path, drop=True):
        """Drag from map position `start` through those in `path`, and release if `drop` is true."""
        first, *others = (self.pixel(*position[:2]) for position in (start, *path))
        self.browser.mouse("mousePressed", *first)
        for pixel in others:
            self.browser.move_pressed(*pixel)
        if drop:
            self.browser.mouse("mouseReleased", *(others or [first])[-1])

    def screenshot(self, path):
        self.pixel(0, 0)
        path.write_bytes(self.browser.screenshot())

    def errors(self):
        """Return Chromium's script errors, and the errors from refused or missing resources."""
        logged = [each["entry"] for each in self.browser.seen("Log.entryAdded")]
        console = self.browser.seen("Runtime.consoleAPICalled")
        errors = [e for e in logged + console if e.get("level", e.get("type")) == "error"]
        return errors + self.browser.seen("Runtime.exceptionThrown")

    def control(self, tag, *command):
        """Wait for an enabled `tag` element that sends `command`, and return its CSS selector."""
        wanted = json.dumps(json.dumps(command, separators=(",", ":"), ensure_ascii=False))
        found = f"""[...document.querySelectorAll("{tag}[data-command]:not(:disabled)")].find(
            each => JSON.stringify(JSON.parse(each.dataset.command)) === {wanted})"""
        command = self.until(f"CSS.escape({found}?.dataset.command ?? '')")
        return f"{tag}[data-command={command}]"
