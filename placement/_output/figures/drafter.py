"""Rendering of the plots, either in this process or in parallel in a second process."""

import os
import pickle
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import BinaryIO


class PlotRenderer:
    """A renderer that turns plot data into PNG images.

    Args:
        pipes: The pipe that sends plot data to a second process, and the pipe that brings its
            images back. Without them, each plot is drawn in this process when it is collected.
    """

    def __init__(self, pipes: tuple[BinaryIO, BinaryIO] | None = None) -> None:
        self._pipes = pipes
        self._plots: dict[str, object] = {}
        self._drawn: dict[str, bytes] = {}

    def submit(self, plots: dict[str, object]) -> None:
        """Queue plots to be drawn as PNG images, which `collect` later returns.

        `plots` maps each file name to its plot's data, in the order the images will be collected.
        Call this method only once, because it closes the pipe to any process that does the drawing.
        """
        self._plots = plots
        if self._pipes:
            with suppress(OSError), self._pipes[0] as requests:
                pickle.dump(plots, requests)

    def collect(self, name: str) -> bytes:
        """Return the PNG image of the submitted plot `name`, waiting for it or drawing it."""
        # If the second process has died, draw the plot here, where any error will be reported.
        with suppress(EOFError, pickle.UnpicklingError):
            while self._pipes and name not in self._drawn:
                self._drawn |= pickle.load(self._pipes[1])
        if name not in self._drawn:
            from placement._output.figures.png import render_png

            self._drawn[name] = render_png(name, self._plots[name])
        return self._drawn[name]


@contextmanager
def forked_renderer(
    in_second_process: Callable[..., AbstractContextManager],
) -> Iterator[PlotRenderer]:
    """Yield a renderer that saves time by drawing plots in a second process.

    The second process imports matplotlib while this one searches for a layout, and then draws while
    this one builds the report.

    Args:
        in_second_process: A context manager that runs a given function in a forked process.
    """
    (requests_in, requests_out), (images_in, images_out) = _pipe(), _pipe()

    def draw() -> None:
        # Close the parent's ends, so that this process sees end-of-file if the parent is killed.
        requests_out.close()
        images_in.close()
        _serve(requests_in, images_out)

    with requests_out, images_in, in_second_process(draw):
        requests_in.close()
        images_out.close()
        yield PlotRenderer((requests_out, images_in))


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    reader, writer = os.pipe()
    return os.fdopen(reader, "rb"), os.fdopen(writer, "wb")


def _serve(requests: BinaryIO, images: BinaryIO) -> None:
    """Read plot data from the `requests` pipe, and write each PNG image to the `images` pipe."""
    # Ctrl-C only stops the search, and the plots are still needed afterwards.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from placement._output.figures.png import render_png

    # An image is larger than a pipe's buffer, so a thread sends it while the next plot is drawn.
    with ThreadPoolExecutor(1) as sender:
        for name, data in pickle.load(requests).items():
            sender.submit(images.write, pickle.dumps({name: render_png(name, data)}))
            sender.submit(images.flush)
