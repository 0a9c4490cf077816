// Draws a report's figures with plotly.js, from the data that app/report/charts.py put in the page.
(() => {
  "use strict";

  const SERIES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255"];
  const COLOURS = { data: "#999999", model: "#0072b2", simulated: "#d55e00", before: "#009e73", guide: "#444444" };
  const DASHES = { before: "dash", guide: "dot" };
  const ROLE_NAMES = { data: "data", model: "model", simulated: "ngspice", before: "before", guide: "" };
  // Data of no more points than this is drawn as circles.
  const MOST_MARKERS = 25;
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };

  const page = JSON.parse(document.getElementById("charts").textContent);
  const unpacked = new Map();

  function array(number) {
    if (!unpacked.has(number)) {
      const [width, text] = page.arrays[number];
      const binary = atob(text);
      const bytes = new Uint8Array(binary.length);
      for (let k = 0; k < binary.length; k++) bytes[k] = binary.charCodeAt(k);
      unpacked.set(number, new (width === "f8" ? Float64Array : Float32Array)(bytes.buffer));
    }
    return unpacked.get(number);
  }

  // plotly.js reads tags in its texts, and a label may hold the name of any file.
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;");

  function element(tag, parent, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function chooser(parent, label, names, chosen, onchange) {
    const holder = element("label", parent, { textContent: `${label} ` });
    const select = element("select", holder, { onchange });
    select.setAttribute("aria-label", label);
    names.forEach((name) => element("option", select, { textContent: name }));
    select.selectedIndex = chosen;
    return select;
  }

  // Panels

  function trace(curve, panel) {
    const colour = curve.series == null ? COLOURS[curve.role] : SERIES[curve.series % SERIES.length];
    const isData = curve.role === "data";
    const isMarks = curve.role === "simulated" || (isData && curve.x.length <= MOST_MARKERS);
    const twin = curve.series == null ? curve : panel.curves.find((c) => c.series === curve.series && c.label);
    const name = [curve.series == null ? "" : ROLE_NAMES[curve.role], twin?.label].filter(Boolean).join(", ");
    const place = panel.smith ? "%{text}" : `%{x:.7~${panel.x_unit ? "s" : "g"}}${panel.x_unit}: %{y:.5~g} ${plain(panel.y_label)}`;
    return {
      x: curve.x,
      y: curve.y,
      text: panel.smith ? smithTexts(curve) : undefined,
      name: plain(curve.label),
      showlegend: Boolean(curve.label),
      legendgroup: twin?.label,
      mode: isMarks ? "markers" : "lines",
      opacity: isData ? (curve.series == null || isMarks ? 0.6 : 0.3) : 1,
      line: { color: colour, width: isData ? 4.5 : 1.4, dash: DASHES[curve.role], simplify: false },
      marker: { color: colour, size: isData ? 8 : 6, symbol: isData ? "circle" : "x-thin", line: { color: colour, width: isData ? 0 : 1.2 } },
      hovertemplate: `${place}<br>${plain(name || ROLE_NAMES[curve.role])}<extra></extra>`,
    };
  }

  function smithTexts(curve) {
    return Array.from(curve.x, (re, k) => {
      const im = curve.y[k];
      const scale = (curve.z0 ?? 1) / ((1 - re) ** 2 + im ** 2);
      const [r, x] = [(1 - re * re - im * im) * scale, 2 * im * scale];
      const z = `${r.toPrecision(4)} ${x < 0 ? "-" : "+"} j${Math.abs(x).toPrecision(4)}`;
      const gamma = `${Math.hypot(re, im).toPrecision(4)} at ${degrees([re, im]).toFixed(1)}°`;
      const hertz = curve.frequency ? `${(curve.frequency[k] / 1e9).toPrecision(7)} GHz: ` : "";
      return hertz + gamma + (curve.z0 === null ? "" : `<br>${curve.z0 ? `${z} ohm` : `z = ${z}`}`);
    });
  }

  function smithGrid() {
    const [x, y] = [[], []];
    const line = (impedanceAt, from) => {
      for (let step = from; step <= 60; step++) {
        const [r, i] = impedanceAt(Math.tan((step / 60) * (Math.PI / 2 - 1e-4)));
        const size = (r + 1) ** 2 + i ** 2;
        x.push((r * r + i * i - 1) / size);
        y.push((2 * i) / size);
      }
      x.push(null);
      y.push(null);
    };
    for (const value of [0, 0.2, 0.5, 1, 2, 5]) {
      line((t) => [value, (1 + value) * t], -60);
      for (const sign of [1, -1]) line((t) => [t * Math.max(1, value), sign * value], 0);
    }
    return { x, y, mode: "lines", line: { color: "#d5d5d5", width: 0.8 }, hoverinfo: "skip", showlegend: false };
  }

  function axis(label, unit, isLog) {
    return {
      title: { text: plain(label), standoff: 4 },
      type: isLog ? "log" : "linear",
      ticksuffix: unit,
      exponentformat: unit ? "SI" : "e",
      minorloglabels: "complete",
      nticks: 6,
      gridcolor: "#e9e9e9",
      zeroline: false,
      showline: true,
      mirror: true,
      linecolor: "#bbbbbb",
      automargin: true,
    };
  }

  function layout(title, legendLines = 0) {
    const legendHeight = 19 * legendLines;
    return {
      title: { text: plain(title), font: { size: 13 }, y: 1, yanchor: "top", pad: { t: 10 } },
      height: 300 + legendHeight,
      margin: { l: 50, r: 26, t: 30, b: 44 + legendHeight },
      font: { family: "system-ui, sans-serif", size: 11 },
      hovermode: "closest",
      modebar: { orientation: "v" },
      legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", tracegroupgap: 0 },
    };
  }

  function drawPanel(holder, panel) {
    const labels = panel.curves.map((curve) => curve.label).filter(Boolean);
    const widest = 55 + 6 * Math.max(0, ...labels.map((label) => label.length));
    const perLine = Math.max(1, Math.floor((holder.clientWidth - 64) / widest));
    const look = layout(panel.title, Math.ceil(labels.length / perLine));
    const traces = panel.curves.map((curve) => trace(curve, panel));
    look.showlegend = labels.length > 0;
    if (panel.smith) {
      traces.unshift(smithGrid());
      Object.assign(look, { xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } });
      Object.assign(look.margin, { l: 14, b: look.margin.b - 34 });
    } else {
      look.xaxis = axis(panel.x_label, panel.x_unit, panel.log_x);
      look.yaxis = axis(panel.y_label, "", panel.log_y);
      if (panel.y_range) look.yaxis.range = panel.log_y ? panel.y_range.map(Math.log10) : panel.y_range;
    }
    if (panel.shaded) {
      const [x0, x1] = panel.shaded;
      look.shapes = [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: "#f3f0e0", line: { width: 0 }, layer: "below" }];
    }
    // A zoom into the frequency axis survives a change of the entry or of the view.
    if (panel.keeps) [look.xaxis.uirevision, look.yaxis.uirevision] = [panel.keeps, panel.title];
    Plotly.react(holder, traces, look, CONFIG);
  }

  function drawHeatmap(holder, panel) {
    const values = array(panel.values);
    const rows = Array.from({ length: values.length / panel.width }, (_, k) =>
      Array.from(values.subarray(k * panel.width, (k + 1) * panel.width)),
    );
    const top = Math.log10(values.reduce((a, b) => Math.max(a, b)));
    const bottom = Math.min(top - 1, Math.max(top - 3, Math.log10(values.reduce((a, b) => Math.min(a, b)))));
    const decades = [0, 1, 2, 3].map((k) => Math.floor(top) - k);
    const map = {
      type: "heatmap",
      z: rows.map((row) => row.map(Math.log10)),
      customdata: rows,
      x0: 1,
      y0: 1,
      zmin: bottom,
      zmax: top,
      colorscale: "Viridis",
      colorbar: { tickvals: decades, ticktext: decades.map((k) => `1e${k}`), thickness: 12 },
      hovertemplate: "from port %{x} to port %{y}: %{customdata:.3g}<extra></extra>",
    };
    const ports = (label) => ({ title: { text: label }, dtick: Math.ceil(panel.width / 8), constrain: "domain" });
    const axes = { xaxis: ports(panel.x_label), yaxis: { ...ports(panel.y_label), autorange: "reversed", scaleanchor: "x" } };
    Plotly.react(holder, [map], { ...layout(panel.title), ...axes }, CONFIG);
  }

  function drawPanels(holder, figure) {
    const grid = element("div", holder, { className: `panels of-${figure.columns}` });
    const cells = figure.panels.map(() => element("div", grid));
    figure.panels.forEach((panel, k) => {
      if (!panel.curves) return drawHeatmap(cells[k], panel);
      const curves = panel.curves.map((curve) => ({ ...curve, x: array(curve.x), y: array(curve.y) }));
      drawPanel(cells[k], { ...panel, curves });
    });
  }

  // Networks. A complex number is a pair.

  const times = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c];
  const over = (z, [c, d]) => times(z, [c / (c * c + d * d), -d / (c * c + d * d)]);
  const magnitude = (z) => Math.hypot(...z);
  const degrees = ([re, im]) => (Math.atan2(im, re) * 180) / Math.PI;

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

  function drawNetwork(holder, network) {
    const { z0 } = network;
    const ports = z0.length;
    const numbers = z0.map((_, k) => k + 1);

    function values(sweep, row, column, sign = 0) {
      const s = array(sweep.s);
      const ohms = Math.sqrt(z0[row] * z0[column]);
      return Array.from(array(sweep.frequency), (_, k) => {
        const entry = (i, j) => [0, 1].map((part) => s[2 * ((k * ports + i) * ports + j) + part]);
        if (!sign) return entry(row, column);
        const ratio = cayley(entry, ports, row, column, sign);
        return sign > 0 ? times(ratio, [ohms, 0]) : over([row === column ? ohms : -ohms, 0], ratio);
      });
    }

    // Z is seen with the other ports open. 1/Y is seen with them shorted, and off the diagonal it
    // is the impedance in series between two ports.
    const views = [
      { name: "magnitude in dB", of: "S#", unit: "dB", read: (z) => 20 * Math.log10(Math.max(magnitude(z), 1e-8)) },
      { name: "phase", of: "S#", unit: "degrees", read: degrees },
      { name: "Smith chart", of: "S#", smith: true },
      { name: "impedance |Z|", of: "Z#", unit: "ohm", sign: 1, log: true, read: magnitude },
      { name: "resistance Re Z", of: "Z#", unit: "ohm", sign: 1, read: (z) => z[0] },
      { name: "series impedance |1/Y|", of: "1/Y#", unit: "ohm", sign: -1, log: true, read: magnitude },
      { name: "series resistance Re 1/Y", of: "1/Y#", unit: "ohm", sign: -1, read: (z) => z[0] },
    ];
    const controls = element("p", holder, { className: "controls" });
    const receiving = chooser(controls, "Receiving port", numbers, network.entry[0], () => draw());
    const driven = chooser(controls, "Driven port", numbers, network.entry[1], () => draw());
    controls.hidden = ports === 1;
    const grid = element("div", holder, { className: "panels of-3" });
    const cells = [0, 1, 2].map((first) => {
      const cell = element("div", grid);
      const names = views.map((view) => view.name);
      const select = chooser(element("p", cell, { className: "controls" }), "View", names, first, () => draw(first));
      return { select, plot: element("div", cell) };
    });

    function draw(only) {
      const [row, column] = [receiving.selectedIndex, driven.selectedIndex];
      const entry = [row + 1, column + 1].join(Math.max(row, column) > 8 ? "," : "");
      cells.forEach(({ select, plot }, index) => {
        if (only !== undefined && index !== only) return;
        const view = views[select.selectedIndex];
        const curves = network.sweeps.map((sweep) => {
          const [frequency, found] = [array(sweep.frequency), values(sweep, row, column, view.sign)];
          const label = index === 0 ? sweep.label : "";
          if (!view.smith) return { role: sweep.role, label, x: frequency, y: found.map(view.read) };
          const [x, y] = [0, 1].map((part) => found.map((z) => z[part]));
          return { role: sweep.role, label, x, y, frequency, z0: row === column ? z0[row] : null };
        });
        drawPanel(plot, {
          title: `${view.of.replace("#", entry)}, ${view.name}`,
          curves,
          smith: view.smith,
          x_label: "",
          x_unit: "Hz",
          y_label: view.unit ?? "",
          log_x: network.log_x,
          log_y: view.log,
          keeps: view.smith ? "chart" : "frequency",
        });
      });
    }
    draw();
  }

  for (const section of document.querySelectorAll("section.figure")) {
    const [holder, caption, select] = [".chart", ".caption", "select"].map((part) => section.querySelector(part));
    const show = () => {
      const chosen = (select?.selectedOptions[0] ?? section).dataset;
      const figure = page.figures[chosen.figure];
      holder.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
      holder.replaceChildren();
      caption.textContent = chosen.caption;
      figure.network ? drawNetwork(holder, figure.network) : drawPanels(holder, figure);
    };
    select?.addEventListener("change", show);
    show();
  }
  document.body.dataset.drawn = "yes";
})();
