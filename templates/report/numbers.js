// Numbers as an engineer writes them.

const PREFIXES = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];
const UNITS_WITH_PREFIXES = ["ohm", "H", "F", "S", "A", "V", "Hz", "s", "m", "W"];

function formatNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const text = size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
  return text.replace(/^-/, "−");
}

// The prefix suits `typical`, so that all ticks of an axis can share one.
function formatQuantity(value, unit, digits, typical = value) {
  const thousands = Math.floor(Math.log10(Math.abs(Number(typical.toPrecision(digits)))) / 3);
  const prefix = PREFIXES[thousands + PREFIXES.indexOf("")];
  if (value === 0 || prefix === undefined || !UNITS_WITH_PREFIXES.includes(unit)) {
    return `${formatNumber(value, digits)} ${unit}`.trim();
  }
  return `${formatNumber(value / 1000 ** thousands, digits)} ${prefix}${unit}`;
}

// An axis's label is a unit, or a name with or without "in" and its unit.
function nameAndUnit(label, unit = "") {
  if (unit) return [label, unit];
  const stated = /^(.+) in (\S+)$/.exec(label);
  if (stated && stated[2] !== "S") return [stated[1], stated[2]];
  return label.includes(" ") ? [label, ""] : ["", label];
}

// A complex number is a pair.

const times = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c];
const over = (z, [c, d]) => times(z, [c / (c * c + d * d), -d / (c * c + d * d)]);
const magnitude = (z) => Math.hypot(...z);
const degrees = ([re, im]) => (Math.atan2(im, re) * 180) / Math.PI;
