// S-parameters, of which the reader picks the entry and three views.

// Z is seen with the other ports open. 1/Y is seen with them shorted, and off the diagonal it is the
// impedance in series between two ports.
const VIEWS = [
  { name: "magnitude in dB", of: "S#", unit: "dB", read: (z) => 20 * Math.log10(Math.max(magnitude(z), 1e-8)) },
  { name: "phase", of: "S#", unit: "degrees", read: degrees },
  { name: "Smith chart", of: "S#", smith: true },
  { name: "impedance |Z|", of: "Z#", unit: "ohm", sign: 1, log: true, read: magnitude },
  { name: "resistance Re Z", of: "Z#", unit: "ohm", sign: 1, read: (z) => z[0] },
  { name: "series impedance |1/Y|", of: "1/Y#", unit: "ohm", sign: -1, log: true, read: magnitude },
  { name: "series resistance Re 1/Y", of: "1/Y#", unit: "ohm", sign: -1, read: (z) => z[0] },
];

// Returns one entry of (I - sign S)^-1 (I + sign S), by elimination with pivoting.
function cayley(entry, ports, row, column, sign) {
  const rows = Array.from({ length: ports }, (_, i) =>
    Array.from({ length: ports + 1 }, (_, j) => {
      const [index, factor] = j < ports ? [j, -sign] : [column, sign];
      const [re, im] = entry(i, index);
      return [Number(i === index) + factor * re, factor * im];
    }),
  );
  for (let k = 0; k < ports; k++) {
    const pivot = rows.slice(k).reduce((a, b) => (magnitude(b[k]) > magnitude(a[k]) ? b : a));
    rows[rows.indexOf(pivot)] = rows[k];
    rows[k] = pivot;
    for (const other of rows.filter((one) => one !== pivot)) {
      const factor = over(other[k], pivot[k]);
      for (let j = k; j <= ports; j++) {
        const [re, im] = times(factor, pivot[j]);
        other[j] = [other[j][0] - re, other[j][1] - im];
      }
    }
  }
  return over(rows[row][ports], rows[row][row]);
}

// Returns an entry of S at each frequency, or with a `sign` that of Z (1) or of 1/Y (-1).
function entryValues(sweep, z0, [row, column], sign) {
  const [ports, ohms] = [z0.length, Math.sqrt(z0[row] * z0[column])];
  return Array.from(sweep.frequency, (_, k) => {
    const entry = (i, j) => [0, 1].map((part) => sweep.s[2 * ((k * ports + i) * ports + j) + part]);
    if (!sign) return entry(row, column);
    const ratio = cayley(entry, ports, row, column, sign);
    return sign > 0 ? times(ratio, [ohms, 0]) : over([row === column ? ohms : -ohms, 0], ratio);
  });
}

function viewPanel(network, view, [row, column], hasLegend) {
  const curves = network.sweeps.map((sweep) => {
    const values = entryValues(sweep, network.z0, [row, column], view.sign);
    const named = { role: sweep.role, label: hasLegend ? sweep.label : "" };
    if (!view.smith) return { ...named, x: sweep.frequency, y: values.map(view.read) };
    const [x, y] = [0, 1].map((part) => values.map((z) => z[part]));
    return { ...named, x, y, frequency: sweep.frequency, z0: row === column ? network.z0[row] : null };
  });
  const entry = [row + 1, column + 1].join(Math.max(row, column) > 8 ? "," : "");
  const title = `${view.of.replace("#", entry)}, ${view.name}`;
  if (view.smith) return { title, curves, smith: true };
  const axes = { x_label: "", x_unit: "Hz", y_label: view.unit, log_x: network.log_x, log_y: view.log };
  return { title, curves, ...axes, bands: network.bands };
}

function drawNetwork(holder, network) {
  const views = VIEWS.filter((view) => !view.sign || (view.sign > 0 ? network.has_z : network.has_y));
  const numbers = network.z0.map((_, k) => k + 1);
  const controls = element("p", holder, { className: "controls", hidden: numbers.length === 1 });
  const ports = ["Receiving port", "Driven port"].map((label, k) =>
    chooser(controls, label, numbers, network.entry[k], () => redraws.forEach((redraw) => redraw())),
  );
  const grid = element("div", holder, { className: "panels of-3" });
  const cells = [0, 1, 2].map(() => element("div", grid));
  const redraws = cells.map((cell, k) => {
    const names = views.map((view) => view.name);
    const select = chooser(element("p", cell, { className: "controls" }), "View", names, k, () => redraw());
    const panel = () => viewPanel(network, views[select.selectedIndex], ports.map((port) => port.selectedIndex), k === 0);
    const plot = new Plot(cell, panel());
    const redraw = () => plot.show(panel());
    return redraw;
  });
}
