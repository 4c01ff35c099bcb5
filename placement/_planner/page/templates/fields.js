// The fields in which the user types coordinates. From the first key until the server accepts the
// text or the user cancels it, the text belongs to the user and no update changes it.

const isField = (element) => element.matches?.("input[data-command]");
const commandOf = (element) => JSON.parse(element.dataset.command);

class Fields {
  // Each edited field has an entry. Its `reply` is a promise while the server has the text.
  #edits = new Map();

  // `send` sends a command and promises the server's refusal, or "". `onChange` is called whenever
  // `refusals` may have changed.
  constructor(send, onChange) {
    Object.assign(this, { send, onChange });
    addEventListener("input", ({ target }) => isField(target) && this.#edits.set(target, {}));
    // A field stays the active element while the user visits another window, perhaps in mid-number.
    addEventListener("focusout", ({ target }) => target === document.activeElement || this.commit(target));
  }

  isEdited = (field) => this.#edits.has(field);

  // Whether a field has text that has not been sent, or that the server has refused.
  isUnsent = (field) => this.isEdited(field) && !this.#edits.get(field).reply;

  // The messages for the fields whose text the server has refused.
  get refusals() {
    return this.#refused.map((field) => `${commandOf(field)[1]}: ${field.validationMessage}`);
  }

  get #refused() {
    return [...this.#edits.keys()].filter((field) => field.isConnected && field.validationMessage);
  }

  // Send a field's text to the server, if the user has typed any that is not yet sent.
  commit(field) {
    if (!this.isUnsent(field)) return;
    const edit = this.#edits.get(field);
    edit.reply = this.send(...commandOf(field), field.value).then((refusal) => {
      edit.reply = null;
      if (this.#edits.get(field) !== edit) return; // The user has typed more, or has cancelled.
      if (!refusal) return this.cancel(field);
      field.setCustomValidity(refusal);
      this.onChange();
    });
  }

  // Drop the user's text from a field, and show the server's value again.
  cancel(field) {
    this.#edits.delete(field);
    field.setCustomValidity("");
    showText(field, field.defaultValue);
    this.onChange();
  }

  // Cancel each refused text, or only those of the named beacon.
  cancelRefused(name) {
    for (const field of this.#refused) if (name === undefined || commandOf(field)[1] === name) this.cancel(field);
  }

  // Call `action` once the server has accepted every typed text. If a text is refused, put the
  // focus on its field and call `otherwise` instead.
  async whenAccepted(action, otherwise) {
    for (const field of this.#edits.keys()) field.isConnected ? this.commit(field) : this.#edits.delete(field);
    if (this.#edits.size) await Promise.all([...this.#edits.values()].map((edit) => edit.reply));
    const [refused] = this.#refused;
    refused?.focus();
    return refused ? otherwise() : action();
  }
}
