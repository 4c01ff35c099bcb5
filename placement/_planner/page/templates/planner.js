// The page's script. It sends the user's actions to the server as commands, and shows the frames
// (plot data, panel HTML and replies) that the server sends back. The server puts the other script
// files of this folder in front of this file.

const RECONNECT_INTERVAL = 1500; // The milliseconds between attempts to reach a stopped planner.
// These commands select the beacon that is their first argument.
const SELECTING = ["select", "move", "set_coordinate", "toggle_pin", "toggle_box_in"];
// After these commands, the page does not know which beacon is selected until the server replies.
const RESELECTING = ["add", "add_in_view", "delete", "rename", "undo", "redo", "restore"];
// These commands use the whole layout, so they wait until the server has accepted every typed text.
const NEEDING_FIELDS = ["save", "optimize", "keep"];
// Users repeat these commands quickly on purpose. Any other command acts once for a double click.
const REPEATABLE = ["undo", "redo"];

export default ({ channel, plot, labels, heatmap }, _event, _data, { index }) => {
  const byId = (id) => document.getElementById(id);
  const selectedRow = () => document.querySelector("tr.selected");
  // For each command that has no reply yet, by its number, the function that takes the reply.
  const awaited = new Map();
  // The name of the beacon that the user last selected. The table may still show an earlier one.
  let selected = "";
  // Why the latest command was refused, or "".
  let warning = "";
  let sent = 0;

  const post = (...command) => (channel.command = JSON.stringify([++sent, ...command]));
  // Send a command, and promise the reason why the server refused it, or "".
  function send(name, ...values) {
    if (SELECTING.includes(name)) selected = values[0];
    if (RESELECTING.includes(name)) selected = "";
    post(name, ...values);
    return new Promise((resolve) => awaited.set(sent, resolve));
  }
  // Send a command and show any refusal over the map. Promise whether the command was carried out.
  async function run(...command) {
    warn("");
    const attempt = () => send(...command);
    const refuse = () => "Nothing was done. First correct the red field, or press Escape to cancel it.";
    const refusal = await (NEEDING_FIELDS.includes(command[0]) ? fields.whenAccepted(attempt, refuse) : attempt());
    if (refusal) warn(refusal);
    return !refusal;
  }
  function warn(text) {
    warning = text;
    showRefusals();
  }
  function showRefusals() {
    const texts = [...fields.refusals, warning].filter(Boolean);
    if (texts.join("") === byId("refusals").textContent) return;
    byId("refusals").replaceChildren(...texts.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
  }

  // Apply a frame from the server, and ask for the next frame once this one has been painted.
  function showFrame() {
    const [, changes, panels, replies] = channel.frame;
    for (const [id, data] of changes) channel.document.get_model_by_id(id).data = data;
    const [before, page] = [selectedRow(), new DOMParser().parseFromString(panels, "text/html")];
    for (const panel of [...page.body.children]) patchNode(byId(panel.id), panel, fields.isEdited);
    if (selectedRow() !== before && !isField(document.activeElement)) selectedRow()?.scrollIntoView({ block: "nearest" });
    for (const [number, refusal] of replies) {
      awaited.get(number)(refusal);
      awaited.delete(number);
    }
    if (!awaited.size) selected = selectedRow() ? commandOf(selectedRow())[1] : "";
    showRefusals();
    requestAnimationFrame(() => setTimeout(post, 0, "ready"));
  }

  // Ask for a beacon's new name, in a dialog that stays open until the server accepts the name.
  function rename(name) {
    const dialog = byId("rename");
    const [form, label, message] = ["form", "bdi", "p"].map((tag) => dialog.querySelector(tag));
    const { name: field, cancel } = form.elements;
    let isWaiting = false;
    [label.textContent, field.value, message.textContent] = [name, name, ""];
    cancel.onclick = () => dialog.close();
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (isWaiting) return;
      isWaiting = true;
      message.textContent = await send("rename", name, field.value);
      isWaiting = false;
      if (!message.textContent) dialog.close();
    };
    dialog.showModal();
    field.select();
  }

  // Cancel the innermost thing in progress: a drag, a typed text, or else the selection.
  function escape(target) {
    if (pointer.isPressing()) return pointer.cancel();
    warn("");
    if (fields.isUnsent(target)) fields.cancel(target);
    else if (target.form && target.value) target.form.reset();
    else if (fields.refusals.length) fields.cancelRefused();
    else run(...(byId("question") ? ["cancel_save"] : ["select", ""]));
    if (isField(target)) target.select();
  }

  const fields = new Fields(send, showRefusals);
  const onDrop = (name) => fields.cancelRefused(name);
  const pointer = watchPointer(index.get_one(plot), labels, heatmap, { run, warn, rename, onDrop });
  channel.properties.frame.change.connect(showFrame);
  post("ready");

  addEventListener("click", (event) => {
    const source = event.target.closest("button[data-command], tr[data-command]");
    const command = source ? commandOf(source) : [];
    // The first click of a double click may have put another control under the pointer.
    if (event.detail > 1 && !REPEATABLE.includes(command[0])) event.preventDefault();
    else if (source) run(...command);
  });
  addEventListener("dblclick", ({ target }) => {
    const row = target.closest("tr[data-command] th")?.parentElement;
    if (row) rename(commandOf(row)[1]);
  });
  addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.dataset.command) return;
    event.preventDefault();
    const text = form.elements.name.value;
    form.reset();
    if (!(await run(...commandOf(form), text))) form.elements.name.value ||= text;
  });
  addEventListener("keydown", (event) => {
    const { target } = event;
    const key = (event.ctrlKey || event.metaKey ? "^" : "") + event.key.toLowerCase();
    if (document.querySelector("dialog[open]") || event.isComposing || event.altKey) return;
    if (key === "escape") return escape(target);
    if (key === "enter" && isField(target)) {
      fields.commit(target);
      return target.select();
    }
    const shortcuts = { "^s": () => run("save") };
    // While a field holds unsent text, undo and redo apply to that text.
    if (!(fields.isUnsent(target) || (target.form && target.value))) {
      shortcuts["^z"] = () => run(event.shiftKey ? "redo" : "undo");
      shortcuts["^y"] = () => run("redo");
    }
    if (selected) shortcuts.f2 = () => rename(selected);
    if (selected && !target.matches("input:not([type])")) {
      shortcuts.delete = () => run("delete", selected);
      shortcuts.p = () => run("toggle_pin", selected);
    }
    if (!shortcuts[key]) return;
    event.preventDefault();
    if (!pointer.isPressing() && (!event.repeat || key === "^z" || key === "^y")) shortcuts[key]();
  });

  // New results can change the verdict's height. That must not move a row from under the pointer.
  const aside = document.querySelector("aside");
  for (const panel of aside.querySelectorAll("#beacons, .more")) {
    panel.addEventListener("pointerenter", () => aside.style.setProperty("--held-height", `${byId("verdict").getBoundingClientRect().height}px`));
    panel.addEventListener("pointerleave", () => aside.style.removeProperty("--held-height"));
  }

  // Each attempt starts only after the last has failed, so that none cancels a reload in progress.
  const reconnect = () => setTimeout(() => fetch("/").then(() => location.reload(), reconnect), RECONNECT_INTERVAL);
  addEventListener("stopped", () => {
    byId("stopped").showModal();
    reconnect();
  }, { once: true });
};
