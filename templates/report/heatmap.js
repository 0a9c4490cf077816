// A map of positive values by row and column. Its colours span those values, up to three decades.

const MOST_DECADES = 3;
// Values that differ by less than this ratio are about equal, and do not get the whole scale.
const LEAST_RATIO = 1.5;
const [PALEST, DARKEST] = ["#fff3c4", "#7a1000"];

function drawHeatmap(parent, panel) {
  const { values, width: count } = panel;
  const top = values.reduce((a, b) => Math.max(a, b));
  const bottom = Math.max(top / 10 ** MOST_DECADES, values.reduce((a, b) => Math.min(a, b), top / LEAST_RATIO));
  const share = (value) => Math.max(0, Math.log(value / bottom) / Math.log(top / bottom)) || 0;
  const colour = (value) => `color-mix(in oklch, ${DARKEST} ${(100 * share(value)).toFixed(1)}%, ${PALEST})`;

  const holder = element("div", parent, { className: "plot" });
  element("p", holder, { className: "title", textContent: panel.title });
  const area = element("div", holder, { className: "area map" });
  const [margin, side] = [36, HEIGHT - 40];
  const cell = side / count;
  const svg = shape("svg", area, { width: margin + side, height: HEIGHT, role: "img", "aria-label": panel.title });
  values.forEach((value, k) => {
    const [row, column] = [Math.floor(k / count), k % count];
    const place = { x: margin + column * cell, y: row * cell, width: cell, height: cell };
    const square = shape("rect", svg, { ...place, class: "cell" });
    square.style.fill = colour(value);
    const text = `${panel.x_label} ${column + 1}, ${panel.y_label} ${row + 1}: ${formatNumber(value, 3)}`;
    square.onpointerenter = (event) => showReading(area, text, placeIn(area, event));
  });
  area.onmouseleave = () => hideReading(area);
  for (let k = 0; k < count; k += Math.ceil(LINE_OF_A_LABEL / cell)) {
    shape("text", svg, { x: margin + (k + 0.5) * cell, y: side + 14, class: "tick column" }, k + 1);
    shape("text", svg, { x: margin - 4, y: (k + 0.5) * cell + 4, class: "tick row" }, k + 1);
  }
  shape("text", svg, { x: margin + side / 2, y: side + 31 }, panel.x_label);
  shape("text", svg, { transform: `translate(11,${side / 2}) rotate(-90)` }, panel.y_label);

  const key = element("p", holder, { className: "legend", textContent: formatNumber(bottom, 3) });
  element("span", key, { className: "scale" }).style.background = `linear-gradient(to right in oklch, ${PALEST}, ${DARKEST})`;
  key.append(formatNumber(top, 3));
}
