// Show the map's values under the pointer. rasters.py encodes the grids that are decoded here.
(async () => {
  const data = JSON.parse(document.getElementById("values").textContent);
  const readout = document.getElementById("readout");
  const [OUTSIDE, NO_FIX, NO_SPARE, FIRST] = [0, 1, 2, 3];
  const NEAR_PIXELS = 12;

  async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    const codes = new Uint16Array(await new Response(stream).arrayBuffer());
    for (let k = 1; k < codes.length; k++) codes[k] += codes[k - 1];
    return codes;
  }
  const grids = await Promise.all(data.grids.map(unpack));

  function valueLine(name, sheet, position) {
    const cell = position.map((at, k) =>
      Math.floor(((at - data.lo[k]) / (data.hi[k] - data.lo[k])) * data.size[k]));
    if (cell.some((at, k) => at < 0 || at >= data.size[k])) return null;
    const { label, least, step, grids: sheets } = data.layers[name];
    const code = grids[sheets[sheet]][cell[1] * data.size[0] + cell[0]];
    if (code === OUTSIDE) return null;
    if (code === NO_FIX) return `${label}: no fix`;
    if (code === NO_SPARE) return `${label}: no spare range`;
    const k = code - FIRST;
    return `${label}: ${step ? (least * Math.exp(k * step)).toPrecision(3) : k}`;
  }

  function positionLine(position) {
    return position.map((at, k) => `${data.headings[k]} ${at.toFixed(data.decimals)}`).join(", ");
  }

  function show(event) {
    const plot = event.target.closest(".plot[data-view]");
    readout.hidden = !plot;
    if (!plot) return;
    const box = plot.getBoundingClientRect();
    const [west, south, east, north] = JSON.parse(plot.dataset.view);
    const [across, up] = [(east - west) / box.width, (north - south) / box.height];
    const x = west + (event.clientX - box.left) * across;
    const y = north - (event.clientY - box.top) * up;
    const layer = plot.dataset.layer ?? document.querySelector("[name=layer]:checked").value;
    const values = [...new Set([layer, "heard"])].map((name) =>
      valueLine(name, plot.dataset.sheet, [x, y]));
    const names = data.names.filter((_, k) =>
      Math.hypot((data.beacons[k][0] - x) / across, (data.beacons[k][1] - y) / up) < NEAR_PIXELS);
    readout.textContent = [...values, ...names, positionLine([x, y])].filter(Boolean).join("\n");

    // Put the readout above the pointer, where a finger does not hide it.
    const room = document.documentElement.clientWidth - readout.offsetWidth - 4;
    readout.style.left = `${Math.max(4, Math.min(event.clientX + 14, room))}px`;
    readout.style.top = `${Math.max(4, event.clientY - readout.offsetHeight - 18)}px`;
  }

  addEventListener("pointermove", show);
  addEventListener("pointerdown", show);
  addEventListener("scroll", () => (readout.hidden = true));
  document.getElementById("hint").hidden = false;
})();
