// A panel of curves. A mouse zooms and reads values. A finger only taps, so the page still scrolls.

const SERIES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255"];
const COLOURS = { data: "#999999", model: "#0072b2", simulated: "#d55e00", before: "#009e73", guide: "#444444" };
const ROLE_NAMES = { data: "data", model: "model", simulated: "ngspice", before: "before", guide: "" };
// Data of no more points than this is drawn as circles.
const MOST_MARKERS = 25;
// In pixels: a plot's height, how near a pointer must come to a point, and the least drag that zooms.
const HEIGHT = 260;
const REACH = 30;
const LEAST_DRAG = 12;

const isMarked = (curve) => curve.role === "simulated" || (curve.role === "data" && curve.x.length <= MOST_MARKERS);

function drawCurve(parent, curve, path) {
  const colour = curve.series == null ? COLOURS[curve.role] : SERIES[curve.series % SERIES.length];
  const look = [curve.role, isMarked(curve) ? "marks" : "line", curve.series == null ? "alone" : "in-series"];
  shape("path", parent, { d: path, stroke: colour, class: `curve ${look.join(" ")}` });
}

// The round cap of a line without length makes a circle.
function mark(curve, x, y) {
  return curve.role === "data" ? `M${x},${y}h0` : `M${x},${y}m-3,-3l6,6m0,-6l-6,6`;
}

class Plot {
  constructor(parent, panel) {
    const holder = element("div", parent, { className: "plot", plot: this });
    this.title = element("p", holder, { className: "title" });
    this.area = element("div", holder, { className: "area" });
    this.legend = element("p", holder, { className: "legend" });
    this.listen();
    this.take(panel);
    drawToWidth(this.area, () => this.draw());
  }

  // A zoom into the frequency axis survives a change of the entry or of the view.
  show(panel) {
    const zoom = panel.smith || this.panel.smith ? {} : { x: this.zoom.x };
    this.take(panel, zoom);
    this.draw();
  }

  take(panel, zoom = {}) {
    Object.assign(this, { panel, zoom, hidden: new Set() });
    this.title.textContent = panel.title;
    this.legend.replaceChildren();
    for (const curve of panel.curves.filter((one) => one.label)) {
      const key = element("button", this.legend, { ariaPressed: "true" });
      drawCurve(shape("svg", key, { width: 24, height: 10 }), curve, isMarked(curve) ? mark(curve, 12, 5) : "M2,5H22");
      key.append(curve.label);
      key.onclick = () => {
        if (!this.hidden.delete(curve)) this.hidden.add(curve);
        key.ariaPressed = String(!this.hidden.has(curve));
        this.draw();
      };
    }
  }

  // The curves of one series share the label that one of them has.
  labelled(curve) {
    if (curve.label || curve.series == null) return curve;
    return this.panel.curves.find((other) => other.series === curve.series && other.label) ?? curve;
  }

  get curves() {
    return this.panel.curves.filter((curve) => !this.hidden.has(this.labelled(curve)));
  }

  draw() {
    const width = this.area.clientWidth;
    this.area.replaceChildren();
    const svg = shape("svg", this.area, { width, height: HEIGHT, role: "img", "aria-label": this.panel.title });
    const grid = this.panel.smith ? this.placeSmithChart(width) : this.placeAxes(svg, width);
    const [[left, right], [bottom, top]] = [this.x.pixels, this.y.pixels];
    const size = { x: left, y: top, width: right - left, height: bottom - top };
    // An inner picture clips what it holds.
    const frame = shape("svg", svg, { ...size, viewBox: Object.values(size).join(" "), class: "frame" });
    for (const [look, ends] of this.panel.bands ?? []) {
      const [from, to] = ends.map((end) => Math.min(Math.max(this.x.pixel(end), left - 2), right + 2));
      shape("rect", frame, { ...size, x: from - 1, width: to - from + 2, class: look });
    }
    shape("path", frame, { d: grid, class: "grid" });
    for (const curve of this.curves) drawCurve(frame, curve, this.path(curve));
    if (!this.panel.smith) shape("rect", svg, { ...size, class: "border" });
  }

  // These two set the axes, and return the path of the grid.

  placeSmithChart(width) {
    const side = Math.min(width, HEIGHT);
    const reach = Math.max(1.02, ...this.curves.flatMap((c) => Axis.around([c.x, c.y], false).map(Math.abs)));
    [this.x, this.y] = [this.zoom.x, this.zoom.y].map((range) => new Axis(range ?? [-reach, reach], false, ""));
    [this.x.pixels, this.y.pixels] = [[(width - side) / 2, (width + side) / 2], [side, 0]];
    return smithGrid().map((line) => this.path(line)).join("");
  }

  placeAxes(svg, width) {
    const { panel, curves, zoom } = this;
    const isScattered = curves.every(isMarked) || panel.x_unit !== "Hz";
    const across = zoom.x ?? Axis.around(curves.map((c) => c.x), panel.log_x, isScattered ? HEADROOM : 0);
    const inView = curves.map((c) => c.y.filter((_, k) => c.x[k] >= across[0] * (1 - 1e-12) && c.x[k] <= across[1] * (1 + 1e-12)));
    const upwards = zoom.y ?? panel.y_range ?? Axis.around(zoom.x ? inView : curves.map((c) => c.y), panel.log_y);
    const x = (this.x = new Axis(across, panel.log_x, panel.x_label, panel.x_unit));
    const y = (this.y = new Axis(upwards, panel.log_y, panel.y_label));

    const [bottom, top] = (y.pixels = [HEIGHT - (x.title ? 36 : 20), 6]);
    const rows = y.ticks(true);
    const [left, right] = (x.pixels = [widestLabel(rows) + (y.title ? 24 : 8), width - 16]);
    const columns = x.ticks(false);
    for (const [value, label] of rows) shape("text", svg, { x: left - 4, y: y.pixel(value) + 4, class: "tick row" }, label);
    for (const [value, label] of columns) {
      const middle = Math.min(x.pixel(value), width - labelWidth(label) / 2);
      shape("text", svg, { x: middle, y: bottom + 14, class: "tick column" }, label);
    }
    shape("text", svg, { x: (left + right) / 2, y: HEIGHT - 5 }, x.title);
    shape("text", svg, { transform: `translate(11,${(top + bottom) / 2}) rotate(-90)` }, y.title);
    const level = rows.map(([value]) => `M${left},${y.pixel(value)}H${right}`);
    return [...level, ...columns.map(([value]) => `M${x.pixel(value)},${top}V${bottom}`)].join("");
  }

  // A value that cannot be drawn leaves a gap.
  path(curve) {
    let [path, command] = ["", "M"];
    curve.x.forEach((value, k) => {
      const place = [this.x.pixel(value), this.y.pixel(curve.y[k])];
      const [x, y] = place.map((pixel) => Math.min(Math.max(pixel, -1e7), 1e7).toFixed(2));
      const isFinite = place.every(Number.isFinite);
      if (isFinite) path += isMarked(curve) ? mark(curve, x, y) : `${command}${x},${y}`;
      command = isFinite ? "L" : "M";
    });
    return path;
  }

  listen() {
    const { area } = this;
    let start = null;
    area.onpointerdown = (event) => {
      if (event.pointerType !== "mouse" || event.button) return;
      start = placeIn(area, event);
      area.setPointerCapture(event.pointerId);
    };
    area.onpointermove = (event) => (start ? this.outline(start, placeIn(area, event)) : this.read(placeIn(area, event)));
    area.onpointerup = (event) => {
      if (start) this.zoomInto(start, placeIn(area, event));
      start = null;
    };
    area.onclick = (event) => this.read(placeIn(area, event));
    area.onmouseleave = () => hideReading(area);
    area.ondblclick = () => {
      this.zoom = {};
      this.draw();
    };
  }

  // Returns the pixels of a drag, by axis. A flat one spans the height, and on a Smith chart it is square.
  dragged([x0, y0], [x1, y1]) {
    const side = Math.abs(x1 - x0);
    const end = this.panel.smith ? y0 + (y1 < y0 ? -side : side) : y1;
    const x = [Math.min(x0, x1), Math.max(x0, x1)];
    return Math.abs(end - y0) < LEAST_DRAG ? { x } : { x, y: [Math.max(y0, end), Math.min(y0, end)] };
  }

  outline(start, end) {
    const { x, y = this.y.pixels } = this.dragged(start, end);
    this.area.querySelector(".drag")?.remove();
    shape("rect", this.area.firstChild, { x: x[0], y: y[1], width: x[1] - x[0], height: y[0] - y[1], class: "drag" });
  }

  zoomInto(start, end) {
    this.area.querySelector(".drag")?.remove();
    const { x, y } = this.dragged(start, end);
    if (x[1] - x[0] < LEAST_DRAG) return;
    this.zoom = { x: x.map((pixel) => this.x.value(pixel)), y: y?.map((pixel) => this.y.value(pixel)) };
    this.draw();
  }

  read([x, y]) {
    let nearest = { distance: REACH };
    for (const curve of this.curves) {
      curve.x.forEach((value, k) => {
        const distance = Math.hypot(this.x.pixel(value) - x, this.y.pixel(curve.y[k]) - y);
        if (distance < nearest.distance) nearest = { distance, curve, k };
      });
    }
    const { curve, k } = nearest;
    if (!curve) return hideReading(this.area);
    const values = this.panel.smith ? smithReading(curve, k) : `${this.x.reading(curve.x[k])}: ${this.y.reading(curve.y[k])}`;
    const names = new Set([ROLE_NAMES[curve.role], this.labelled(curve).label].filter(Boolean));
    showReading(this.area, `${values}\n${[...names].join(", ")}`, [this.x.pixel(curve.x[k]), this.y.pixel(curve.y[k])]);
  }
}
