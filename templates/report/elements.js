// Making the elements of a page. All text goes in as text, since a label may name any file.

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function shape(tag, parent, attributes = {}, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

// Without `autocomplete`, going back to a page would restore the choice but not its plot.
function chooser(parent, label, names, chosen, onchange) {
  const holder = element("label", parent, { textContent: `${label} ` });
  const select = element("select", holder, { onchange, ariaLabel: label, autocomplete: "off" });
  names.forEach((name) => element("option", select, { textContent: name }));
  select.selectedIndex = chosen;
  return select;
}

// Calls `draw` now, and again whenever the holder's width changes.
function drawToWidth(holder, draw) {
  let drawn = holder.clientWidth;
  draw();
  new ResizeObserver(() => {
    if (holder.clientWidth && holder.clientWidth !== drawn) requestAnimationFrame(() => draw());
    drawn = holder.clientWidth;
  }).observe(holder);
}

// Shows `text` beside a point of the holder, on the side that has more room.
function showReading(holder, text, [x, y]) {
  const box = holder.querySelector(".reading") ?? element("div", holder, { className: "reading" });
  box.textContent = text;
  const left = x < holder.clientWidth / 2 ? x + 12 : x - 12 - box.offsetWidth;
  Object.assign(box.style, { left: `${Math.max(0, left)}px`, top: `${y + 12}px` });
}

const hideReading = (holder) => holder.querySelector(".reading")?.remove();

function placeIn(holder, event) {
  const box = holder.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
