"""The map's layers encoded for the report: images to show, and values for the pointer readout."""

import base64
import io
import zlib
from typing import Any

import numpy as np
from numpy import ndarray
from PIL import Image

from placement._output.figures.atlas import Atlas
from placement._output.figures.colours import UNCHECKED
from placement._output.text.wording import HEARD, metric_label

# Each cell is stored as a 16-bit code, and values use _FIRST to _LAST. pointer.js has these codes.
_OUTSIDE, _NO_FIX, _NO_SPARE, _FIRST, _LAST = 0, 1, 2, 3, 2**16 - 1
_FINEST_STEP = 1e-4  # This relative step is ample for a readout of three significant digits.


class Rasters:
    """The images and grids of values for the report's map, encoded for embedding in HTML.

    Each mapped quantity (a layer) has a raster of the worst value over all depths. If the region is
    a volume, a raster for each depth follows. Identical images and grids are stored once, which
    saves space for metrics that are multiples of one another.

    Attributes:
        pictures: The distinct PNG images, as data URIs.
        picture_of: For each layer, the index in `pictures` of each of its rasters.
        values: The data from which `pointer.js` shows the value under the mouse.
    """

    def __init__(self, atlas: Atlas) -> None:
        pictures: dict[str, int] = {}
        grids: dict[str, int] = {}
        layers = {}
        self.picture_of: dict[str, list[int]] = {}
        count, rows, columns = atlas.shading.slices[HEARD].shape
        levels = [None, *range(count)] if count > 1 else [None]
        for layer in atlas.layers:
            self.picture_of[layer] = [
                pictures.setdefault(_image_uri(*atlas.painted(layer, level)), len(pictures))
                for level in levels
            ]
            least, step = _quantization(layer, atlas.shading.slices[layer])
            packed = [_encode_raster(atlas.values(layer, level), least, step) for level in levels]
            layers[layer] = {
                "label": metric_label(layer),
                "least": least,
                "step": step,
                "grids": [grids.setdefault(grid, len(grids)) for grid in packed],
            }
        self.pictures = list(pictures)
        self.values: dict[str, Any] = {
            "lo": atlas.shading.view.lo.tolist(),
            "hi": atlas.shading.view.hi.tolist(),
            "size": [columns, rows],
            "layers": layers,
            "grids": list(grids),
        }


def png_data_uri(png: bytes) -> str:
    """Return a PNG image as a data URI, for embedding in HTML."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _image_uri(indices: ndarray, palette: ndarray) -> str:
    image, file = Image.fromarray(indices[::-1]), io.BytesIO()
    image.putpalette(palette.tobytes(), "RGBA")
    image.save(file, "png", compress_level=4)
    return png_data_uri(file.getvalue())


def _quantization(layer: str, values: ndarray) -> tuple[float, float]:
    """Choose a logarithmic scale on which to store a map's `values` as 16-bit integers.

    Returns:
        (least, step), such that the integer k stands for `least * exp(k * step)`. Both are 0 if no
        value is finite, or if `layer` is "heard", because counts of beacons are stored directly.
    """
    finite = values[values < UNCHECKED]
    if layer == HEARD or not finite.size:
        return 0, 0
    span = np.log(finite.max() / finite.min())
    return float(finite.min()), max(_FINEST_STEP, float(span) / (_LAST - _FIRST))


def _encode_raster(values: ndarray, least: float, step: float) -> str:
    """Compress a map's grid of `values` into base64 text, for embedding in the report.

    Each value is stored as a 16-bit integer k on a logarithmic scale, such that the value is about
    `least * exp(k * step)`. A `step` of 0 means that the values are whole numbers, and need no
    scale. The differences between successive integers are then compressed with zlib.
    """
    finite = values < UNCHECKED
    codes = np.where(np.isnan(values), _OUTSIDE, _NO_FIX).astype("<u2")
    codes[values == UNCHECKED] = _NO_SPARE
    codes[finite] = (
        _FIRST + (np.log(values[finite] / least) / step if step else values[finite]).round()
    )
    # Neighbouring cells differ little, so their differences compress far better than their codes.
    differences = np.diff(codes.ravel(), prepend=np.zeros(1, "<u2")).astype("<u2")
    return base64.b64encode(zlib.compress(differences.tobytes(), 4)).decode()
