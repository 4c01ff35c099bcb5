// The pointer on the map. Bokeh's own tools miss a drag that starts with a pause, and cannot use one
// gesture both to pan the map and to move a beacon.

const HIT_RADIUS = 14; // A press within this many pixels of a beacon selects the beacon.
const LABEL_FONT = "12px helvetica, sans-serif"; // This font and the height below are those of the map's labels.
const LABEL_HEIGHT = 16;
const DRAG_THRESHOLD = 3; // A press becomes a drag once the pointer has moved this many pixels.
const MOVE_INTERVAL = 50; // The milliseconds between "move" commands during a drag.

// Handle the pointer on the Bokeh `view` of the map, whose `labels` and `heatmap` are data sources.
// `page` has the functions `run(...command)`, `warn(text)`, `rename(name)` and `onDrop(name)`.
// Return an object that tells whether the user `isPressing`, and can `cancel` the press.
function watchPointer(view, labels, heatmap, page) {
  const [map, marker] = ["map", "drag-marker"].map((id) => document.getElementById(id));
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: LABEL_FONT });
  const scales = () => [view.frame.x_scale, view.frame.y_scale];
  const pixelOf = (event) => {
    const { left, top } = view.el.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const positionOf = (pixel) => scales().map((scale, k) => scale.invert(pixel[k]));
  const isOnMap = (pixel) => view.frame.bbox.contains(...pixel);

  // Return the nearest beacon whose marker or label is at a pixel, or undefined if there is none.
  function beaconAt(pixel) {
    const { x, y, name, text, offset: labelOffset } = labels.data;
    const found = name.flatMap((json, k) => {
      const offset = [x[k], y[k]].map((at, axis) => scales()[axis].compute(at) - pixel[axis]);
      const distance = Math.hypot(...offset);
      const isOnLabel = Math.abs(offset[1] + labelOffset[k]) < LABEL_HEIGHT / 2 && Math.abs(offset[0]) < ruler.measureText(` ${text[k]} `).width / 2;
      return json && (isOnLabel || distance < HIT_RADIUS) ? [{ name: JSON.parse(json), offset, distance }] : [];
    });
    return isOnMap(pixel) ? found.sort((a, b) => a.distance - b.distance)[0] : undefined;
  }

  // Show the pointer's map coordinates, and the heatmap's value there, in the corner of the map.
  function showReadout(position) {
    const settings = document.getElementById("layers").dataset.pointer;
    if (!settings) return; // The first frame has not arrived.
    const { headings, decimals, label, unchecked } = JSON.parse(settings);
    const words = position.map((at, k) => `${headings[k]} ${at.toFixed(decimals)}`);
    const { values: [values], x, y, dw, dh } = heatmap.data;
    const [across, up] = [(position[0] - x[0]) / dw[0], (position[1] - y[0]) / dh[0]];
    if (values && across >= 0 && across < 1) {
      const [rows, columns] = values.shape;
      const value = values[Math.floor(up * rows) * columns + Math.floor(across * columns)];
      const special = value === Infinity ? "no fix" : value === Math.fround(unchecked) ? "no spare range" : "";
      if (value >= 0) words.unshift(`${label} ${special || +value.toPrecision(3)}`);
    }
    document.getElementById("pointer").textContent = words.join(" · ");
  }

  // The state of the current press on the map, or null while the button is up.
  let press = null;
  // The number of presses in a row that were on the map.
  let pressCount = 0;
  const draggedPixel = (pixel) => pixel.map((at, k) => at + press.beacon.offset[k]);
  const canDropAt = (pixel) => isOnMap(pixel) && isOnMap(draggedPixel(pixel));
  function sendMove(pixel) {
    press.sentAt = performance.now();
    page.run("move", press.beacon.name, ...positionOf(draggedPixel(pixel)), press.token);
  }
  // Move the drag marker at once, and send the beacon's new position at a limited rate.
  function drag(pixel) {
    clearTimeout(press.timer);
    const [left, top] = draggedPixel(pixel);
    marker.style = canDropAt(pixel) ? `display: block; left: ${left}px; top: ${top}px` : "";
    if (canDropAt(pixel)) press.timer = setTimeout(sendMove, press.sentAt + MOVE_INTERVAL - performance.now(), pixel);
  }
  function pan(pixel) {
    const shifts = positionOf(pixel).map((at, k) => press.position[k] - at);
    [view.model.x_range, view.model.y_range].forEach((range, k) => range.setv({ start: range.start + shifts[k], end: range.end + shifts[k] }));
  }
  function endPress() {
    clearTimeout(press?.timer);
    [press, marker.style] = [null, ""];
  }
  function cancel() {
    if (press?.sentAt) page.run("cancel_drag", press.token);
    endPress();
  }

  addEventListener("pointerdown", (event) => {
    pressCount = map.contains(event.target) ? pressCount + 1 : 0;
    if (event.button || !pressCount) return;
    event.preventDefault(); // Otherwise Bokeh's canvas would take the focus and show a focus outline.
    map.focus();
    const pixel = pixelOf(event);
    press = { pixel, position: positionOf(pixel), beacon: beaconAt(pixel), token: Math.random(), sentAt: 0 };
    if (press.beacon) page.run("select", press.beacon.name);
  });
  addEventListener("pointermove", (event) => {
    if (!press && !map.contains(event.target)) return;
    const pixel = pixelOf(event);
    showReadout(positionOf(pixel));
    view.canvas_view.events_el.style.cursor = press ? "grabbing" : beaconAt(pixel) ? "grab" : "";
    if (!press || !(press.hasMoved ||= Math.hypot(pixel[0] - press.pixel[0], pixel[1] - press.pixel[1]) > DRAG_THRESHOLD)) return;
    press.beacon ? drag(pixel) : pan(pixel);
  });
  addEventListener("pointerup", (event) => {
    if (!press) return;
    const { beacon, hasMoved } = press;
    if (beacon && hasMoved && canDropAt(pixelOf(event))) {
      sendMove(pixelOf(event));
      page.onDrop(beacon.name);
    } else if (beacon && hasMoved) {
      cancel();
      page.warn(`${beacon.name} was not moved, because it was released outside the map.`);
    } else if (!beacon && !hasMoved) page.run("select", "");
    endPress();
  });
  addEventListener("pointercancel", cancel);
  map.addEventListener("dblclick", (event) => {
    const pixel = pixelOf(event);
    // The first click may have been on a button that has since left the map uncovered.
    if (pressCount < 2 || !isOnMap(pixel)) return;
    const beacon = beaconAt(pixel);
    if (!beacon) page.run("add", ...positionOf(pixel));
    else if (beacon.distance >= HIT_RADIUS) page.rename(beacon.name);
  });
  return { isPressing: () => press !== null, cancel };
}
