// An axis: where a value lies on it, and ticks whose labels do not touch.

// In pixels: the least room between two labels side by side, and for one above another.
const LABEL_GAP = 14;
const LINE_OF_A_LABEL = 26;
// The ends of an axis leave this share of its range free.
const HEADROOM = 0.04;
// A logarithmic axis that spans less than this ratio has evenly stepped ticks.
const LEAST_LOGARITHMIC_RATIO = 3;

class Axis {
  constructor(range, isLog, label, unit) {
    this.isLog = isLog;
    [this.name, this.unit] = nameAndUnit(label, unit);
    this.range = range;
    this.pixels = [0, 1];
  }

  // Returns the range of the values that can be drawn, or a small one around a single value.
  static around(lists, isLog, headroom = HEADROOM) {
    let [low, high] = [Infinity, -Infinity];
    for (const values of lists) {
      for (const value of values) {
        const level = isLog ? Math.log10(value) : value;
        if (Number.isFinite(level)) [low, high] = [Math.min(low, level), Math.max(high, level)];
      }
    }
    if (low > high) [low, high] = [0, 1];
    const size = Math.max(Math.abs(low), Math.abs(high), Number(isLog));
    const room = high - low > 1e-12 * size ? headroom * (high - low) : 0.1 * size || 1;
    return [low - room, high + room].map((level) => (isLog ? 10 ** level : level));
  }

  level(value) {
    return this.isLog ? Math.log10(value) : value;
  }

  pixel(value) {
    const [low, high] = [this.level(this.range[0]), this.level(this.range[1])];
    const [first, last] = this.pixels;
    return first + ((this.level(value) - low) / (high - low)) * (last - first);
  }

  value(pixel) {
    const [low, high] = this.range.map((end) => this.level(end));
    const [first, last] = this.pixels;
    const level = low + ((pixel - first) / (last - first)) * (high - low);
    return this.isLog ? 10 ** level : level;
  }

  // A narrow range, as around a crystal's resonance, needs more digits.
  reading(value) {
    const [low, high] = this.range;
    const digits = Math.min(12, 4 + Math.max(0, Math.round(Math.log10(Math.abs(high) / (high - low)))));
    return `${this.name} ${formatQuantity(value, this.unit, digits)}`.trim();
  }

  // A unit that takes a prefix stands at each tick, and any other in the title.
  get title() {
    const unit = UNITS_WITH_PREFIXES.includes(this.unit) ? "" : this.unit;
    return [this.name, unit].filter(Boolean).join(" in ");
  }

  // Returns the densest ticks that leave room for their labels, as [value, label].
  ticks(isUpright) {
    const [low, high] = this.range;
    const isWide = this.isLog && high > LEAST_LOGARITHMIC_RATIO * low;
    const unit = UNITS_WITH_PREFIXES.includes(this.unit) ? this.unit : "";
    for (const values of isWide ? decadeTicks(low, high) : evenTicks(low, high)) {
      const within = values.filter((value) => value >= low && value <= high);
      const largest = Math.max(...within.map(Math.abs));
      const ticks = within.map((value) => [value, formatQuantity(value, unit, 13, isWide ? value : largest)]);
      const room = isUpright ? LINE_OF_A_LABEL : widestLabel(ticks) + LABEL_GAP;
      const gaps = within.slice(1).map((value, k) => Math.abs(this.pixel(value) - this.pixel(within[k])));
      if (gaps.every((gap) => gap >= room)) return ticks;
    }
    return [];
  }
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11px system-ui, sans-serif" });
const labelWidth = (label) => ruler.measureText(label).width;
const widestLabel = (ticks) => Math.max(0, ...ticks.map(([, label]) => labelWidth(label)));
const integers = (first, last) => Array.from({ length: last - first + 1 }, (_, k) => first + k);

// These two yield sets of ticks, from dense to sparse.

function* evenTicks(low, high) {
  const first = Math.floor(Math.log10((high - low) / 10));
  for (const decade of integers(first, first + 2)) {
    for (const step of [1, 2, 5].map((factor) => factor * 10 ** decade)) {
      if (high - low < 10 * step) yield integers(Math.floor(low / step), Math.ceil(high / step)).map((k) => k * step);
    }
  }
}

function* decadeTicks(low, high) {
  const decades = integers(Math.floor(Math.log10(low)), Math.ceil(Math.log10(high)));
  for (const factors of [[1, 2, 3, 5, 7], [1, 2, 5], [1, 3]]) yield decades.flatMap((k) => factors.map((factor) => factor * 10 ** k));
  for (const stride of integers(1, decades.length)) yield decades.filter((k) => k % stride === 0).map((k) => 10 ** k);
}
