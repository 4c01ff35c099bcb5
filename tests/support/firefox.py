"""A driver for headless Firefox. It speaks Marionette, the WebDriver protocol built into Firefox.

Selenium would need geckodriver, which Debian does not package.
"""

import base64
import json
import os
import shutil
import socket
import subprocess
import time

from browser import TIMEOUT, Tab

FIREFOX = next(filter(None, map(shutil.which, ["firefox-esr", "firefox"])), None)
_PREFERENCES = {
    "marionette.port": 0,  # Firefox then writes the port that it chose to a file in the profile.
    "network.dns.disabled": True,  # The browser's own services must not reach the internet.
    # These save the processor time of processes and effects that no test needs.
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
    "browser.newtabpage.enabled": False,
    "browser.newtab.preload": False,
    "extensions.enabledScopes": 0,
    "ui.prefersReducedMotion": 1,
    "ui.caretBlinkTime": 0,
    "layout.frame_rate": 20,
    "layers.gpu-process.enabled": False,
    "network.process.enabled": False,
    "media.rdd-process.enabled": False,
    "extensions.webextensions.remote": False,
    "browser.tabs.remote.separatePrivilegedContentProcess": False,
}
_KEYS = {"Tab": "\ue004", "Enter": "\ue006", "Escape": "\ue00c", "Delete": "\ue017", "F2": "\ue032"}
_CONTROL = "\ue009"
# WebDriver counts two clicks as a double click only if they come within 0.64 s, which a loaded
# machine can miss. This script gives Firefox's input handling the count, as a window system does.
_CLICK = """
const [x, y, count, first] = arguments;
for (let clickCount = first; clickCount <= count; clickCount++)
    for (const kind of ["mousedown", "mouseup"])
        if (window.synthesizeMouseEvent) window.synthesizeMouseEvent(kind, x, y, {clickCount});
        else window.windowUtils.sendMouseEvent(kind, x, y, 0, clickCount, 0);
"""


class Firefox(Tab):
    """A Firefox process with one tab."""

    def __init__(self, profile):
        profile.mkdir(exist_ok=True)
        lines = [f'user_pref("{k}", {json.dumps(value)});' for k, value in _PREFERENCES.items()]
        (profile / "user.js").write_text("\n".join(lines))
        self._process = subprocess.Popen(
            [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", profile],
            env=os.environ | {"MOZ_REMOTE_ALLOW_SYSTEM_ACCESS": "1"},  # `click_at` needs this.
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            self._connect(profile / "MarionetteActivePort")
        except BaseException:
            self.close()
            raise

    def _connect(self, port_file):
        deadline = time.monotonic() + TIMEOUT
        while not (port_file.exists() and port_file.read_text()):
            assert self._process.poll() is None and time.monotonic() < deadline, "No Firefox"
            time.sleep(0.05)
        address = "127.0.0.1", int(port_file.read_text())
        with socket.create_connection(address, TIMEOUT) as connection:
            self._stream, self._sent = connection.makefile("rwb"), 0
        self._receive()  # Marionette sends a greeting first.
        self.call("NewSession", timeouts={"script": 1000 * TIMEOUT})

    def close(self):
        self._process.kill()
        self._process.wait()

    def call(self, command, **params):
        """Run a WebDriver command, and return its result."""
        self._sent += 1
        message = json.dumps([0, self._sent, f"WebDriver:{command}", params]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert not error, error
        return result

    def open(self, address, width, height):
        self.resize(width, height)
        self.call("Navigate", url=address)

    def resize(self, width, height):
        frame = self.evaluate("[outerWidth - innerWidth, outerHeight - innerHeight]")
        self.call("SetWindowRect", width=width + frame[0], height=height + frame[1])

    def evaluate(self, script):
        return self.call("ExecuteScript", script=f"return ({script})", args=[])["value"]

    def mouse(self, kind, x, y):
        button = {"mousePressed": ["pointerDown"], "mouseReleased": ["pointerUp"]}.get(kind, [])
        self._point(x, y, button)

    def move_pressed(self, x, y):
        self._point(x, y, [])

    def click_at(self, x, y, count=1, first=1):
        self.call("ExecuteScript", script=_CLICK, args=[x, y, count, first], sandbox="system")

    def press_keys(self, keys, control=False):
        kinds = "keyDown", "keyUp"
        actions = [{"type": kind, "value": _KEYS.get(key, key)} for key in keys for kind in kinds]
        if control:
            down, up = ({"type": kind, "value": _CONTROL} for kind in kinds)
            actions = [down, *actions, up]
        self.call("PerformActions", actions=[{"type": "key", "id": "keys", "actions": actions}])

    def screenshot(self):
        return base64.b64decode(self.call("TakeScreenshot", full=False)["value"])

    def _point(self, x, y, buttons):
        actions = [{"type": "pointerMove", "x": round(x), "y": round(y), "duration": 0}]
        actions += [{"type": kind, "button": 0} for kind in buttons]
        self.call(
            "PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": actions}]
        )

    def _receive(self):
        length = b""
        while (byte := self._stream.read(1)) != b":":
            assert byte, "Firefox has quit"
            length += byte
        return json.loads(self._stream.read(int(length)))
