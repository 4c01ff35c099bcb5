"""A driver for headless Chromium. It uses the DevTools pipe, so that no port is opened."""

import base64
import json
import os
import select
import shutil
import subprocess

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe
--disable-extensions --disable-software-rasterizer --disable-breakpad --num-raster-threads=1
--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess"""
TIMEOUT = 120  # The longest wait for a message from a browser, in seconds.
_KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "Delete": 46, "F2": 113}
_CONTROL = 2  # This is the bit for Ctrl among the modifiers of a key.


class Tab:
    """What the drivers of all browsers share. A driver supplies `evaluate` and `click_at`."""

    def texts(self, selector):
        """Return the text of each visible element that matches a CSS selector."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.evaluate(f"{found}.filter(e => e.checkVisibility()).map(e => e.innerText)")

    def box(self, selector):
        """Scroll an element into view, and return its bounding rectangle in pixels."""
        return self.evaluate(f"""(() => {{
            const element = document.querySelector({json.dumps(selector)});
            element.scrollIntoView({{block: "center"}});
            return element.getBoundingClientRect().toJSON();
        }})()""")

    def click(self, selector, count=1):
        """Click the middle of an element, or double-click it if `count` is 2."""
        box = self.box(selector)
        self.click_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, count)


class Browser(Tab):
    """A Chromium process with one tab, whose DevTools events since `open` are in `events`."""

    def __init__(self, profile):
        flags = [*_FLAGS.split(), f"--user-data-dir={profile}"]
        flags += ["--no-sandbox"] if os.geteuid() == 0 else []
        # Chromium reads commands from descriptor 3, and answers on 4.
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", CHROMIUM, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._unread, self._sent, self._session, self.events = b"", 0, {}, []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def close(self):
        self._process.terminate()
        self._process.communicate()

    def call(self, method, **params):
        """Call a DevTools method and return its result, recording the events that come first."""
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._sent:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, path, width=1100, height=900, scripts=True):
        """Load a URL (a `str`) or a saved report (a `Path`), and wait until the page is ready."""
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.resize(width, height)
        self.events = []
        is_served = isinstance(path, str)
        self.call("Page.navigate", url=path if is_served else path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.events.append(self._receive())
        if scripts and not is_served:
            self.evaluate("""(async () => {
                for (let k = 0; k < 2000 && document.getElementById("hint").hidden; k++)
                    await new Promise((resume) => setTimeout(resume, 10));
            })()""")

    def resize(self, width, height):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **screen)

    def seen(self, method):
        """Return the parameters of each recorded DevTools event with the name `method`."""
        return [event["params"] for event in self.events if event.get("method") == method]

    def evaluate(self, script):
        done = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in done, done
        return done["result"].get("value")

    def mouse(self, kind, x, y, count=1):
        button = "none" if kind == "mouseMoved" else "left"
        self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button=button, clickCount=count)

    def move_pressed(self, x, y):
        """Move the pointer to the pixel (x, y) with the left button held down."""
        self.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y, button="left")

    def click_at(self, x, y, count=1, first=1):
        """Make the clicks numbered `first` to `count` of a multiple click, at the pixel (x, y)."""
        for number in range(first, count + 1):
            for kind in ("mousePressed", "mouseReleased"):
                self.mouse(kind, x, y, number)

    def press_keys(self, keys, control=False):
        """Press and release each of `keys`, which are characters or names such as "Tab"."""
        for key in keys:
            code = _KEY_CODES.get(key, ord(key[0].upper()) if key.isalnum() else 0)
            text = "" if control else {"Enter": "\r"}.get(key, key if len(key) == 1 else "")
            details = {"key": key, "windowsVirtualKeyCode": code, "modifiers": _CONTROL * control}
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **details)
            self.call("Input.dispatchKeyEvent", type="keyUp", **details)

    def screenshot(self):
        """Return a PNG image of the window."""
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], TIMEOUT)[0], (
                "Chromium did not answer"
            )
            chunk = self._process.stdout.read(2**20)
            assert chunk, "Chromium has quit"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
