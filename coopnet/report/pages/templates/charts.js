// The charts that analyses describe, drawn with Plotly in place of their pictures.

const DASHES = ["solid", "dash", "dashdot", "dot"];
const MARKERS = ["circle", "square", "triangle-up", "diamond", "triangle-down"];
const MOST_MARKERS = 25;
const MOST_TICKS = 6;
const MOST_NUMBERED_CELLS = 48;
// In pixels.
const LETTER_WIDTH = 6;
const TALL = 500;
const DIVERGING = ["#67001f", "#d6604d", "#f7f7f7", "#4393c3", "#053061"];

// Plotly reads tags and %{fields} in its labels.
function plain(text) {
  return String(text).replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function wrapped(text, width) {
  const lines = String(text).match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{1,${width}}`, "gu"));
  return (lines ?? []).map(plain).join("<br>");
}

// Each label keeps its look in all the panels of a view, and has one entry in their legend.
class Legend {
  looks = new Map();
  entries = new Map();

  look(key) {
    if (!this.looks.has(key)) this.looks.set(key, this.looks.size);
    return this.looks.get(key);
  }

  add(label, className, style = "") {
    const mark = element("i", { className, style });
    if (label && !this.entries.has(label)) this.entries.set(label, element("span", {}, mark, label));
  }
}

function barTrace(series, colour, panel) {
  const [low, high] = series.interval ?? [];
  const range = low ? " (%{customdata[0]:.3~f} to %{customdata[1]:.3~f})" : "";
  return {
    type: "bar",
    orientation: "h",
    x: series.y,
    y: series.x.map((name) => wrapped(name, 24)),
    marker: { color: colour },
    customdata: low?.map((end, at) => [end, high[at]]),
    error_x: low && {
      array: high.map((end, at) => end - series.y[at]),
      arrayminus: low.map((end, at) => series.y[at] - end),
      color: "#222",
      thickness: 1,
      width: 2,
    },
    hovertemplate: `%{y}<br>${plain(series.label || panel.y_label)}: %{x:,}${range}<extra></extra>`,
  };
}

// In a panel that lies on its side, each name has a row.
function rowTrace(series, panel, marker) {
  const rowOf = new Map(panel.rows.names.map((name, row) => [name, row]));
  const lines = [plain(series.label), `${plain(panel.x_label)}: %{hovertext}`, `${plain(panel.y_label)}: %{x:,}`];
  return {
    x: series.y,
    y: series.x.map((name) => rowOf.get(name)),
    mode: "markers",
    marker,
    hovertext: series.x.map((name) => wrapped(name, 40)),
    hovertemplate: `${lines.filter(Boolean).join("<br>")}<extra></extra>`,
  };
}

// The axis of those rows, and its height. Labels take up to half the `width`, and wrap to fit.
function rowAxis({ names, labels }, width, axis) {
  const ticktext = labels.map(([, label]) => wrapped(label, Math.max(12, Math.floor(width / 2 / LETTER_WIDTH))));
  const lines = Math.max(...ticktext.map((text) => text.split("<br>").length));
  const ticks = { tickvals: labels.map(([row]) => row), ticktext, tickfont: { size: 11 } };
  const rows = { type: "linear", range: [names.length - 0.4, -0.6], showgrid: true };
  return [{ ...axis, ...ticks, ...rows }, 70 + labels.length * (4 + 14 * lines)];
}

function seriesTrace(series, panel, data, legend) {
  const { kind, label } = series;
  const at = legend.look(series.colour ?? label);
  const colour = kind === "reference" ? "#555" : data.colours[at % data.colours.length];
  const named = typeof series.x[0] === "string";
  const dotted = kind === "points" || named;
  const dash = kind === "reference" ? "dot" : kind === "fit" ? "solid" : DASHES[at % DASHES.length];
  const stroke = { solid: "solid", dot: "dotted" }[dash] ?? "dashed";
  legend.add(label, dotted ? "area" : "line", dotted ? `background: ${colour}` : `border-top: 2px ${stroke} ${colour}`);
  if (kind === "bars") return barTrace(series, colour, panel);
  const few = kind === "line" && series.y.filter((y) => y !== null).length <= MOST_MARKERS;
  const marker = { color: colour, size: at ? 8 : 6, symbol: MARKERS[at % MARKERS.length] + (at ? "-open" : "") };
  if (panel.rows) return rowTrace(series, panel, marker);
  const lines = [label && plain(label), panel.x_label && `${plain(panel.x_label)}: %{x${named ? "" : ":,"}}`];
  return {
    x: named ? series.x.map((name) => wrapped(name, 14)) : series.x,
    y: series.y,
    mode: dotted ? "markers" : few ? "lines+markers" : "lines",
    line: { color: colour, dash, width: 2, shape: kind === "steps" ? "hv" : "linear" },
    marker,
    ...(kind === "boundary" && { fill: "tozeroy", fillcolor: `${colour}1f`, hoveron: "points" }),
    ...(kind === "fit"
      ? { hoverinfo: "skip" }
      : { hovertemplate: [...lines.filter(Boolean), `${plain(panel.y_label)}: %{y:,}<extra></extra>`].join("<br>") }),
  };
}

function cellTraces(panel, data, legend) {
  const { x, y, z, categories, label, missing, marked } = panel.cells;
  const told = (value) =>
    plain(value === null ? missing : (categories[value] ?? `${label}: ${value.toLocaleString("en-US", { maximumSignificantDigits: 15 })}`));
  const map = {
    type: "heatmap",
    x,
    y,
    z,
    hovertext: z.map((row) => row.map(told)),
    hovertemplate: `${plain(panel.x_label)}: %{x:,}<br>${plain(panel.y_label)}: %{y:,}<br>%{hovertext}<extra></extra>`,
    ...(marked && { xgap: 1, ygap: 1 }),
  };
  if (categories.length) {
    const colours = [...data.colours.slice(0, categories.length - 1), data.neutral];
    categories.forEach((name, at) => legend.add(name, "area", `background: ${colours[at]}`));
    const colorscale = colours.flatMap((colour, at) => [at, at + 1].map((end) => [end / colours.length, colour]));
    Object.assign(map, { colorscale, zmin: -0.5, zmax: colours.length - 0.5, showscale: false });
  } else {
    const [zmin, zmax] = data.range;
    const zero = -zmin / (zmax - zmin);
    const colorscale = [0, zero / 2, zero, (1 + zero) / 2, 1].map((stop, at) => [stop, DIVERGING[at]]);
    const colorbar = { thickness: 10, xpad: 4, title: { text: plain(label), side: "right" } };
    Object.assign(map, { colorscale, zmin, zmax, colorbar });
    if (x.length * y.length <= MOST_NUMBERED_CELLS) {
      const text = z.map((row) => row.map((value) => (value === null ? "" : rough(value))));
      Object.assign(map, { text, texttemplate: "%{text}", textfont: { size: 10 } });
    }
  }
  if (z.some((row) => row.includes(null))) legend.add(missing, "area hatch");
  const dots = (marked ?? []).flatMap((row, j) => row.flatMap((is, i) => (is ? [[x[i], y[j]]] : [])));
  if (!dots.length) return [map];
  legend.add("randomised", "dot");
  const marker = { color: "white", size: 6, line: { color: "black", width: 1 } };
  return [map, { x: dots.map((dot) => dot[0]), y: dots.map((dot) => dot[1]), mode: "markers", marker, hoverinfo: "skip" }];
}

function rough(value) {
  const digits = Math.abs(value) < 10 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 };
  return Math.abs(value) < 0.001 ? "0" : value.toLocaleString("en-US", digits);
}

function axisOf(label, range, drawn, onCells) {
  const named = drawn.some((value) => typeof value === "string");
  const [lowest, highest] = drawn.reduce(([a, b], value) => [Math.min(a, value ?? a), Math.max(b, value ?? b)], [Infinity, -Infinity]);
  const few = !named && highest - lowest <= MOST_TICKS && drawn.every((value) => value === null || Number.isInteger(value));
  return {
    title: { text: wrapped(label, 40), standoff: 6 },
    ...(range && { range: [...range] }),
    ...(onCells && drawn.length <= MOST_TICKS ? { tickvals: drawn } : few && { dtick: 1 }),
    type: named ? "category" : "linear",
    automargin: true,
    showgrid: !onCells && !named,
    gridcolor: "#ebebeb",
    zeroline: false,
    showline: true,
    exponentformat: "none",
    // A drag on a phone should scroll the page.
    fixedrange: matchMedia("(pointer: coarse)").matches,
  };
}

function drawPanel(holder, panel, data, legend) {
  const traces = panel.series.map((series) => seriesTrace(series, panel, data, legend));
  if (panel.cells) traces.push(...cellTraces(panel, data, legend));
  const parts = [...panel.series.filter(({ kind }) => kind !== "fit"), ...(panel.cells ? [panel.cells] : [])];
  let [xaxis, yaxis] = ["x", "y"].map((side) =>
    axisOf(panel[`${side}_label`], panel[`${side}_range`], parts.flatMap((part) => part[side]), panel.cells),
  );
  let height = 320;
  if (panel.series[0]?.kind === "bars") {
    [xaxis, yaxis] = [yaxis, { ...xaxis, autorange: "reversed" }];
    height = 70 + 42 * panel.series[0].x.length;
  } else if (panel.rows) {
    const [rows, needed] = rowAxis(panel.rows, holder.clientWidth, xaxis);
    [xaxis, yaxis, height] = [yaxis, rows, Math.max(height, needed)];
    xaxis.title.text = wrapped(panel.y_label, Math.max(12, Math.floor(holder.clientWidth / 3 / LETTER_WIDTH)));
    // A tall panel has its scale at the top too.
    if (needed > TALL) traces.push({ x: [], y: [], xaxis: "x2" });
  } else if (panel.log_x) {
    Object.assign(xaxis, { type: "log", dtick: 1 });
  }
  const shapes = [
    ...panel.infeasible_x.map(([x0, x1]) => ({ x0, x1, y0: 0, y1: 1, yref: "paper" })),
    ...panel.infeasible_y.map(([y0, y1]) => ({ y0, y1, x0: 0, x1: 1, xref: "paper" })),
  ].map((span) => ({ ...span, type: "rect", layer: "below", line: { width: 0 } }));
  if (shapes.length) legend.add(data.infeasible, "area hatch");
  const layout = {
    xaxis,
    ...(height > TALL && panel.rows && { xaxis2: { ...xaxis, title: null, overlaying: "x", matches: "x", side: "top" } }),
    yaxis,
    shapes,
    height,
    margin: { l: 45, r: 12, t: 8, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d1d1f" },
    // Only a background of its own colour is drawn, for the style sheet to hatch.
    plot_bgcolor: panel.cells ? "#fefefe" : "#fff",
    showlegend: false,
    hovermode: "closest",
  };
  Plotly.newPlot(holder, traces, layout, { displayModeBar: false, responsive: true, showTips: false });
}

async function draw(figure) {
  const data = await dataOf(figure);
  const [grid, key] = ["panels", "legend"].map((className) => element("div", { className }));
  const show = (at) => {
    const [panels, legend] = [data.views[at], new Legend()];
    grid.querySelectorAll(".plot").forEach((old) => Plotly.purge(old));
    // Rows of names need room beside them.
    const most = panels.some((panel) => panel.rows) ? 2 : data.columns;
    grid.style.setProperty("--columns", panels.length === 4 ? 2 : Math.min(panels.length, most));
    const holders = panels.map((panel) => element("div", { className: panel.cells ? "plot cells" : "plot" }));
    grid.replaceChildren(...panels.map(({ title }, n) => element("div", {}, element("p", {}, title), holders[n])));
    panels.forEach((panel, n) => drawPanel(holders[n], panel, data, legend));
    key.replaceChildren(...legend.entries.values());
  };
  const live = element("div", { className: "interactive" }, grid, key);
  figure.prepend(live);
  live.prepend(controlsFor(data.controls, data.start, show));
  figure.classList.add("live");
}

if (document.getElementById("plotly")) {
  unpacked(document.getElementById("plotly")).then((source) => {
    document.head.append(element("script", { textContent: source }));
    document.querySelectorAll("figure:has(script.data)").forEach(draw);
  });
}
