// Draws a report's figures, from the data that app/report/charts.py put in the page.

const page = JSON.parse(document.getElementById("charts").textContent);

function array(number) {
  const [width, text] = page.arrays[number];
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new (width === "f8" ? Float64Array : Float32Array)(bytes.buffer);
}

// Returns a copy in which these keys hold their arrays in place of the arrays' numbers.
function unpacked(holder, ...keys) {
  return { ...holder, ...Object.fromEntries(keys.map((key) => [key, array(holder[key])])) };
}

const coarseBands = (holder) => holder.coarse_bands.map((ends) => ["coarse-band", ends]);

function drawPanels(holder, figure) {
  const grid = element("div", holder, { className: `panels of-${figure.columns}` });
  const cells = figure.panels.map(() => element("div", grid));
  figure.panels.forEach((panel, k) => {
    if (!panel.curves) return drawHeatmap(cells[k], unpacked(panel, "values"));
    const bands = panel.x_unit === "Hz" ? [figure, panel].flatMap(coarseBands) : [];
    if (panel.shaded) bands.unshift(["shaded", panel.shaded]);
    new Plot(cells[k], { ...panel, bands, curves: panel.curves.map((curve) => unpacked(curve, "x", "y")) });
  });
}

function drawFigure(holder, figure) {
  holder.replaceChildren();
  if (!figure.network) return drawPanels(holder, figure);
  const sweeps = figure.network.sweeps.map((sweep) => unpacked(sweep, "frequency", "s"));
  drawNetwork(holder, { ...figure.network, sweeps, bands: coarseBands(figure) });
}

for (const section of document.querySelectorAll("section.figure")) {
  const [holder, caption, select] = [".chart", ".caption", "select"].map((part) => section.querySelector(part));
  const show = () => {
    const chosen = (select?.selectedOptions[0] ?? section).dataset;
    caption.textContent = chosen.caption;
    drawFigure(holder, page.figures[chosen.figure]);
  };
  select?.setAttribute("autocomplete", "off");
  select?.addEventListener("change", show);
  show();
}
document.body.dataset.drawn = "yes";
