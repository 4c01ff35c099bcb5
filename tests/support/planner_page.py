"""The `plan` command in a process of its own, and its page as a user works it."""

import base64
import json
import re
import signal
import subprocess
import sys

_PATIENCE = 240  # seconds: a first run compiles


class Planner:
    def __init__(self, *arguments, folder=None):
        command = [sys.executable, "-m", "placement", "plan", *map(str, arguments), "--no-browser"]
        command += [] if "--port" in arguments else ["--port", "0"]
        self.process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A job in the background of a shell inherits a deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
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

    def interrupt(self):
        """Ctrl-C. Gives the exit status, and what was printed on each stream."""
        self.process.send_signal(signal.SIGINT)
        printed = self.process.communicate(timeout=_PATIENCE)
        return self.process.returncode, *printed


class Page:
    def __init__(self, browser, address, width=1280, height=720):
        self.browser = browser
        browser.open(address, width, height)
        self.until('document.querySelector("#verdict[data-stage]")')
        self.until('Bokeh.documents[0].get_model_by_name("map").x_range.end !== 1')

    def until(self, condition):
        """Wait for a condition in JavaScript, a second at a time."""
        script = f"""(async () => {{
            for (let k = 0; k < 100; k++) {{
                if ({condition}) return true;
                await new Promise((resume) => setTimeout(resume, 10));
            }}
        }})()"""
        met = any(self.browser.evaluate(script) for _ in range(_PATIENCE))
        assert met, (condition, self.browser.texts("#alerts, #status, #verdict"))

    def until_text(self, selector, text):
        element = f"document.querySelector({json.dumps(selector)})"
        self.until(f"{element}?.textContent.includes({json.dumps(text)})")

    def until_settled(self):
        """Until no job runs, and the layout has all its figures."""
        self.until(
            'document.querySelector("#findings .findings") && !document.querySelector("progress")'
        )

    def press(self, *order):
        """Click the button that sends this order, once it is enabled."""
        self.browser.click(self._control("button", order))

    def type_in(self, selector, text):
        self.browser.click(selector)
        self.browser.evaluate("document.activeElement.select()")
        self.browser.call("Input.insertText", text=text)
        self.key("Enter", text="\r", windowsVirtualKeyCode=13)

    def type_place(self, name, field, text):
        self.type_in(self._control("input", ["type_in", name, field]), text)

    def key(self, key, **details):
        for kind in ("keyDown", "keyUp"):
            self.browser.call("Input.dispatchKeyEvent", type=kind, key=key, **details)

    def places(self):
        """The table's x, y and depth, by name."""
        rows = self.browser.evaluate("""[...document.querySelectorAll("tr[data-order]")].map(row =>
            [JSON.parse(row.dataset.order)[1],
             [...row.querySelectorAll("input")].map(each => +each.value)])""")
        return dict(rows)

    def pixel(self, x, y):
        """Where a place of the map is on the screen, once the map has been drawn."""
        return self.browser.evaluate(f"""(async () => {{
            await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
            const view = Bokeh.index.get_one(Bokeh.documents[0].get_model_by_name("map"));
            const {{left, top}} = view.el.getBoundingClientRect();
            return [left + view.frame.x_scale.compute({x}), top + view.frame.y_scale.compute({y})];
        }})()""")

    def drag(self, start, *path, drop=True):
        """From one place of the map, through others."""
        first, *others = (self.pixel(*place[:2]) for place in (start, *path))
        self.browser.mouse("mousePressed", *first)
        for pixel in others:
            self.move_pointer(*pixel)
        if drop:
            self.browser.mouse("mouseReleased", *(others or [first])[-1])

    def move_pointer(self, x, y):
        """With its button held."""
        self.browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y, button="left")

    def screenshot(self, path):
        self.pixel(0, 0)
        path.write_bytes(base64.b64decode(self.browser.call("Page.captureScreenshot")["data"]))

    def faults(self):
        """Scripts that failed, and anything that the page was refused or did not find."""
        logged = [each["entry"] for each in self.browser.seen("Log.entryAdded")]
        said = self.browser.seen("Runtime.consoleAPICalled")
        errors = [e for e in logged + said if e.get("level", e.get("type")) == "error"]
        return errors + self.browser.seen("Runtime.exceptionThrown")

    def _control(self, tag, order):
        wanted = json.dumps(json.dumps(order, separators=(",", ":"), ensure_ascii=False))
        found = f"""[...document.querySelectorAll("{tag}[data-order]:enabled")].find(
            each => JSON.stringify(JSON.parse(each.dataset.order)) === {wanted})"""
        self.until(found)
        order = self.browser.evaluate(f"CSS.escape({found}.dataset.order)")
        return f"{tag}[data-order={order}]"
