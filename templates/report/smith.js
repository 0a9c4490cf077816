// The grid of a Smith chart, and what a point on it reads.

const SMITH_VALUES = [0, 0.2, 0.5, 1, 2, 5];

// Returns its lines of constant resistance and of constant reactance, as curves.
function smithGrid() {
  const line = (impedanceAt, from) => {
    const sweep = integers(from, 60).map((step) => Math.tan((step / 60) * (Math.PI / 2 - 1e-4)));
    const points = sweep.map(impedanceAt).map(([r, x]) => over([r - 1, x], [r + 1, x]));
    return { x: points.map((z) => z[0]), y: points.map((z) => z[1]) };
  };
  return SMITH_VALUES.flatMap((value) => [
    line((t) => [value, (1 + value) * t], -60),
    ...[1, -1].map((sign) => line((t) => [t * Math.max(1, value), sign * value], 0)),
  ]);
}

// A curve's `z0` is its reference impedance, or null for a transmission.
function smithReading(curve, k) {
  const gamma = [curve.x[k], curve.y[k]];
  const hertz = curve.frequency ? `${formatQuantity(curve.frequency[k], "Hz", 7)}: ` : "";
  const polar = `${hertz}${formatNumber(magnitude(gamma), 4)} at ${degrees(gamma).toFixed(1)}°`;
  if (curve.z0 === null) return polar;
  const [r, x] = times(over([1 + gamma[0], gamma[1]], [1 - gamma[0], -gamma[1]]), [curve.z0 ?? 1, 0]);
  const z = `${formatNumber(r, 4)} ${x < 0 ? "−" : "+"} j${formatNumber(Math.abs(x), 4)}`;
  return `${polar}\n${curve.z0 ? `${z} ohm` : `z = ${z}`}`;
}
