// Updating the page's panels in place, which preserves the focus and the scroll position.

// An element that sends a command is only ever matched with an element that sends the same command.
// So a row, a field or a button belongs to one beacon or option for as long as it is on the page.
const keyOf = (node) => node.dataset?.command;

// Update the DOM node `old` to match `fresh`. A field for which `isEdited` is true keeps its text.
function patchNode(old, fresh, isEdited) {
  if (old.isEqualNode(fresh)) return;
  if (!old.attributes) return old.replaceWith(fresh);
  if (old.defaultValue !== fresh.defaultValue && !isEdited(old)) showText(old, fresh.defaultValue);
  for (const name of old.getAttributeNames()) old.toggleAttribute(name, fresh.hasAttribute(name));
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);

  // No old child is moved, because a node that is moved loses the focus.
  const children = [...fresh.childNodes];
  const keys = new Set(children.map(keyOf));
  for (const child of [...old.childNodes]) if (keyOf(child) && !keys.has(keyOf(child))) child.remove();
  const unused = [...old.childNodes];
  const isMatch = (one, other) => keyOf(one) === keyOf(other) && one.nodeName === other.nodeName;
  for (const child of children) {
    const index = (keyOf(child) ? unused : unused.slice(0, 1)).findIndex((each) => isMatch(each, child));
    if (index < 0) old.insertBefore(child, unused[0] ?? null);
    else {
      unused.splice(0, index).forEach((each) => each.remove());
      patchNode(unused.shift(), child, isEdited);
    }
  }
  unused.forEach((each) => each.remove());
}

// Replace a field's text. If the whole text was selected, as it is after Tab, it stays selected, so
// that the next key replaces the new text instead of extending it.
function showText(field, text) {
  const { selectionStart: start, selectionEnd: end, value } = field;
  field.value = text;
  if (field === document.activeElement) field.setSelectionRange(start, !start && end === value.length ? text.length : end);
}
