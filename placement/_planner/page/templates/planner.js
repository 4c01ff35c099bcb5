// The page's script. It sends the user's actions to the server as commands, and shows the frames
// (plot data and panel HTML) that the server sends back.
export default ({ channel, plot, labels, heatmap }, _event, _data, { index }) => {
  const HIT_RADIUS = 14; // A press within this many pixels of a beacon selects the beacon.
  const DRAG_THRESHOLD = 3; // A press becomes a drag once the pointer has moved this many pixels.
  const MOVE_INTERVAL = 50; // The milliseconds between "move" commands during a drag.
  const RECONNECT_INTERVAL = 1500; // The milliseconds between attempts to reach a stopped planner.
  const byId = (id) => document.getElementById(id);
  const commandOf = (element) => JSON.parse(element.dataset.command);
  let sent = 0;
  const send = (...command) => (channel.command = JSON.stringify([++sent, ...command]));

  // Update the DOM node `old` to match `fresh`. Only the differences are applied, which preserves
  // the focus, the scroll position and any half-typed text.
  function patchNode(old, fresh) {
    if (old.isEqualNode(fresh)) return;
    if (old.nodeName !== fresh.nodeName || !old.attributes) return old.replaceWith(fresh);
    if (old.defaultValue !== fresh.defaultValue) old.value = fresh.defaultValue;
    for (const name of old.getAttributeNames()) old.toggleAttribute(name, fresh.hasAttribute(name));
    for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
    const [oldChildren, freshChildren] = [[...old.childNodes], [...fresh.childNodes]];
    freshChildren.forEach((child, k) => (oldChildren[k] ? patchNode(oldChildren[k], child) : old.append(child)));
    oldChildren.slice(freshChildren.length).forEach((child) => child.remove());
  }
  // Apply a frame from the server, and ask for the next frame once this one has been painted.
  function showFrame() {
    const [, changes, panels] = channel.frame;
    for (const [id, data] of changes) channel.document.get_model_by_id(id).data = data;
    const selected = () => document.querySelector("tr.selected");
    const [before, page] = [selected(), new DOMParser().parseFromString(panels, "text/html")];
    for (const panel of [...page.body.children]) patchNode(byId(panel.id), panel);
    if (selected() !== before) selected()?.scrollIntoView({ block: "nearest" });
    requestAnimationFrame(() => setTimeout(send, 0, "ready"));
  }
  channel.properties.frame.change.connect(showFrame);
  send("ready");

  addEventListener("click", ({ target }) => {
    const source = target.closest("button[data-command], tr[data-command]");
    if (source) send(...commandOf(source));
  });
  addEventListener("change", ({ target }) => {
    if (!target.dataset.command) return;
    send(...commandOf(target), target.value);
    target.value = target.defaultValue; // Show the new value only once the server has accepted it.
  });
  addEventListener("submit", (event) => {
    event.preventDefault();
    send(...commandOf(event.target), event.target.elements.name.value);
    event.target.reset();
  });
  addEventListener("keydown", (event) => {
    const key = (event.ctrlKey || event.metaKey ? "^" : "") + event.key.toLowerCase();
    const row = document.querySelector("tr.selected");
    const shortcuts = { "^z": [event.shiftKey ? "redo" : "undo"], "^y": ["redo"], "^s": ["save"], escape: ["select", ""] };
    if (row) Object.assign(shortcuts, { delete: ["delete", commandOf(row)[1]], p: ["toggle_pin", commandOf(row)[1]] });
    const isTyping = event.target.matches("input:not([type])");
    if (!shortcuts[key] || (isTyping && (key[0] !== "^" || event.target.value !== event.target.defaultValue))) return;
    event.preventDefault();
    send(...shortcuts[key]);
  });

  // The script handles the pointer itself. Bokeh's own tools miss a drag that starts with a pause,
  // and cannot use one gesture both to pan the map and to move a beacon.
  const [map, view] = [byId("map"), index.get_one(plot)];
  const scales = () => [view.frame.x_scale, view.frame.y_scale];
  const pixelOf = (event) => {
    const { left, top } = view.el.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const positionOf = (pixel) => scales().map((scale, k) => scale.invert(pixel[k]));
  // Return the nearest beacon within HIT_RADIUS of a pixel, or undefined if there is none.
  function beaconAt(pixel) {
    const { x, y, name } = labels.data;
    const found = name.map((name, k) => {
      const offset = [x[k], y[k]].map((at, axis) => scales()[axis].compute(at) - pixel[axis]);
      return { name, offset, distance: Math.hypot(...offset) };
    });
    return found.filter((each) => each.name && each.distance < HIT_RADIUS).sort((a, b) => a.distance - b.distance)[0];
  }
  // Show the pointer's map coordinates, and the heatmap's value there, in the corner of the map.
  function showReadout(position) {
    const { headings, decimals, label, unchecked } = JSON.parse(byId("layers").dataset.pointer);
    const words = position.map((at, k) => `${headings[k]} ${at.toFixed(decimals)}`);
    const { values: [values], x, y, dw, dh } = heatmap.data;
    const [across, up] = [(position[0] - x[0]) / dw[0], (position[1] - y[0]) / dh[0]];
    if (values && across >= 0 && across < 1) {
      const [rows, columns] = values.shape;
      const value = values[Math.floor(up * rows) * columns + Math.floor(across * columns)];
      const special = value === Infinity ? "no fix" : value === Math.fround(unchecked) ? "no spare range" : "";
      if (value >= 0) words.unshift(`${label} ${special || +value.toPrecision(3)}`);
    }
    byId("pointer").textContent = words.join(" · ");
  }

  // The state of the current press on the map, or null while the button is up.
  let press = null;
  // Move the drag marker at once, and send the beacon's new position at a limited rate.
  function drag(pixel, isLast) {
    const beaconPixel = pixel.map((at, k) => at + press.beacon.offset[k]);
    const [x, y] = positionOf(beaconPixel);
    byId("drag-marker").style = isLast ? "" : `display: block; left: ${beaconPixel[0]}px; top: ${beaconPixel[1]}px`;
    clearTimeout(press.timer);
    const thisPress = press;
    const sendMove = () => {
      thisPress.sentAt = performance.now();
      send("move", JSON.parse(thisPress.beacon.name), x, y, thisPress.token);
    };
    if (isLast) sendMove();
    else press.timer = setTimeout(sendMove, press.sentAt + MOVE_INTERVAL - performance.now());
  }
  map.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    event.preventDefault(); // Otherwise Bokeh's canvas would take the focus and show a focus outline.
    map.focus();
    const pixel = pixelOf(event);
    press = { pixel, position: positionOf(pixel), beacon: beaconAt(pixel), token: Math.random(), sentAt: 0 };
    if (press.beacon) send("select", JSON.parse(press.beacon.name));
  });
  addEventListener("pointermove", (event) => {
    if (!press && !map.contains(event.target)) return;
    const pixel = pixelOf(event);
    showReadout(positionOf(pixel));
    view.canvas_view.events_el.style.cursor = press ? "grabbing" : beaconAt(pixel) ? "grab" : "";
    if (!press || !(press.hasMoved ||= Math.hypot(pixel[0] - press.pixel[0], pixel[1] - press.pixel[1]) > DRAG_THRESHOLD)) return;
    if (press.beacon) return drag(pixel, false);
    const shifts = positionOf(pixel).map((at, k) => press.position[k] - at);
    [plot.x_range, plot.y_range].forEach((range, k) => range.setv({ start: range.start + shifts[k], end: range.end + shifts[k] }));
  });
  addEventListener("pointerup", (event) => {
    if (press?.beacon && press.hasMoved) drag(pixelOf(event), true);
    if (press && !press.beacon && !press.hasMoved) send("select", "");
    press = null;
  });
  addEventListener("pointercancel", () => ([press, byId("drag-marker").style] = [null, ""]));
  map.addEventListener("dblclick", (event) => beaconAt(pixelOf(event)) || send("add", ...positionOf(pixelOf(event))));

  addEventListener("stopped", () => {
    byId("stopped").showModal();
    setInterval(() => fetch("/").then(() => location.reload(), () => {}), RECONNECT_INTERVAL);
  });
};
