// Draws what run_plots.py describes. Plotly is given only what a screen can show of the present
// view, so a zoom costs the same on any drive; the cursor is plain DOM, and redraws nothing.
"use strict";

const MARGIN = { l: 56, r: 12, t: 4, b: 22 };
const TRACK_MARGIN = { ...MARGIN, b: 44 };
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, responsive: true };
const BUCKETS = 500; // across a plot
const TRACK_POINTS = 2500;
const GAP_S = 5; // a line is not drawn across more than this
const LANE_PX = 20;
const FONT = { family: "system-ui, sans-serif", size: 11, color: "#1c2430" };
const AXIS = { gridcolor: "#e6e9ed", zeroline: false, exponentformat: "none", ticklabelstandoff: 3 };

const run = JSON.parse(document.getElementById("run").textContent);
const columns = run.columns.map((text) => {
  const binary = atob(text.slice(1));
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new (text[0] === "8" ? Float64Array : Float32Array)(bytes.buffer);
});
for (const series of [...run.track, ...run.panels.flatMap((panel) => panel.series)]) {
  for (const key of ["t", "x", "y"]) if (key in series) series[key] = columns[series[key]];
}

let view_s = run.span_s;
const plots = []; // each has draw() and show(time_s)

function add(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function legendEntry(parent, { label, colour }) {
  const entry = add(parent, "span", "key");
  add(entry, "i", "").style.background = colour;
  entry.append(label);
  return add(entry, "output", "");
}

function firstFrom(times_s, time_s) {
  let [low, high] = [0, times_s.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times_s[middle] < time_s) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The sample at a time, or -1 where there is none near it.
function nearest({ t }, time_s) {
  let i = Math.min(firstFrom(t, time_s), t.length - 1);
  if (i > 0 && time_s - t[i - 1] < t[i] - time_s) i--;
  return Math.abs(t[i] - time_s) <= 1 ? i : -1;
}

function styled({ style, colour }, x, y, opacity = 1) {
  const look = style === "dots"
    ? { mode: "markers", marker: { color: colour, size: 3 } }
    : { mode: "lines", line: { color: colour, width: style === "thin" ? 1 : 1.7 } };
  return { x, y, opacity, hoverinfo: "skip", ...look };
}

// Each bucket keeps its lowest and highest sample, so no spike is lost, and its last gap.
function inView(series, floor = -Infinity) {
  const { t, y, style } = series;
  const step_s = (view_s[1] - view_s[0]) / BUCKETS;
  const end = Math.min(firstFrom(t, view_s[1]) + 1, t.length);
  const [xs, ys] = [[], []];
  let i = Math.max(firstFrom(t, view_s[0]) - 1, 0);
  while (i < end) {
    if (i && t[i] - t[i - 1] > GAP_S) xs.push(null), ys.push(null);
    let [low, high, gap] = [-1, -1, -1];
    for (const until_s = t[i] + step_s; i < end && t[i] <= until_s; i++) {
      if (!Number.isFinite(y[i])) gap = i;
      else if (low < 0) low = high = i;
      else if (y[i] < y[low]) low = i;
      else if (y[i] > y[high]) high = i;
    }
    for (const k of [...new Set([low, high, gap])].filter((k) => k >= 0).sort((a, b) => a - b)) {
      if (style === "angle" && Math.abs(y[k] - ys.at(-1)) > 180) xs.push(null), ys.push(null);
      xs.push(t[k]);
      ys.push(k === gap ? null : Math.max(y[k], floor));
    }
  }
  return styled(series, xs, ys);
}

// A plot against time. `figure` gives its traces and layout for the present view.
function timePlot(title, height, figure) {
  const section = add(document.getElementById("plots"), "section", "");
  const header = add(section, "header", "");
  add(header, "h3", "", title);
  const frame = add(section, "div", "frame");
  const plot = add(frame, "div", "plot");
  const cursor = add(frame, "div", "cursor");
  plot.style.height = `${height}px`;
  const width = () => plot.clientWidth - MARGIN.l - MARGIN.r;

  function draw() {
    const [traces, layout] = figure();
    const xaxis = { ...AXIS, range: [...view_s], ticksuffix: " s" };
    Plotly.react(plot, traces, { margin: MARGIN, font: FONT, showlegend: false, hovermode: false, xaxis, ...layout }, CONFIG);
  }
  draw();
  plot.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) zoom(plot.layout.xaxis.range);
  });
  plot.on("plotly_doubleclick", () => zoom(run.span_s));
  frame.addEventListener("pointermove", (event) => {
    const share = (event.clientX - plot.getBoundingClientRect().left - MARGIN.l) / width();
    if (share >= 0 && share <= 1) point(view_s[0] + share * (view_s[1] - view_s[0]));
  });

  function place(time_s) {
    const share = (time_s - view_s[0]) / (view_s[1] - view_s[0]);
    cursor.style.display = share >= 0 && share <= 1 ? "block" : "none";
    cursor.style.transform = `translateX(${MARGIN.l + share * width()}px)`;
  }
  return { header, draw, place };
}

function lanes() {
  const count = run.lanes.length;
  const { header, draw, place } = timePlot("Mode and findings", count * LANE_PX + MARGIN.t + MARGIN.b, () => {
    const least_s = (view_s[1] - view_s[0]) / BUCKETS; // so that a brief one shows
    const traces = run.lanes.map(({ colour, spans_s }, row) => ({
      x: spans_s.flatMap(([from_s, to_s]) => [from_s, Math.max(to_s, from_s + least_s), null]),
      y: spans_s.flatMap(() => [row, row, null]),
      mode: "lines", opacity: 0.55, line: { color: colour, width: LANE_PX - 4 },
    }));
    const annotations = run.lanes.map(({ label }, row) => (
      { text: label, x: 0, xref: "paper", xanchor: "left", y: row, showarrow: false }));
    return [traces, { annotations, yaxis: { visible: false, fixedrange: true, range: [count - 0.5, -0.5] } }];
  });
  const active = add(add(header, "span", "key"), "output", "");
  function show(time_s) {
    place(time_s);
    const holds = ({ spans_s }) => spans_s.some(([from_s, to_s]) => from_s <= time_s && time_s <= to_s);
    active.textContent = run.lanes.filter(holds).map(({ label }) => label).join(", ");
  }
  return { draw, show };
}

function panel({ title, unit, series, log_floor, guide, tall }) {
  const { header, draw, place } = timePlot(unit ? `${title} (${unit})` : title, tall ? 210 : 115, () => {
    const traces = series.map((one) => inView(one, log_floor));
    const scale = log_floor ? { type: "log", dtick: 1 } : { nticks: 5 };
    const shapes = guide
      ? [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: guide, y1: guide, line: { width: 1, dash: "dot" } }]
      : [];
    return [traces, { shapes, yaxis: { ...AXIS, fixedrange: true, ...scale } }];
  });
  const outputs = series.map((one) => legendEntry(header, one));
  function show(time_s) {
    place(time_s);
    series.forEach((one, k) => {
      const value = one.y[nearest(one, time_s)];
      outputs[k].textContent = Number.isFinite(value) ? Number(value.toPrecision(4)) : "";
    });
  }
  return { draw, show };
}

function track() {
  const plot = document.getElementById("track");
  const dot = add(plot.parentNode, "div", "dot");
  const estimate = run.track.at(-1);
  run.track.forEach((series) => legendEntry(document.getElementById("track-keys"), series));
  let box = null; // east and north ranges, once the user has zoomed

  const inTime = ({ t }, [from_s, to_s]) => [firstFrom(t, from_s), firstFrom(t, to_s + 1e-6)];

  function fitted() {
    const [first, end] = inTime(estimate, view_s);
    return [estimate.x, estimate.y].map((all) => {
      const values = end > first ? all.subarray(first, end) : all;
      const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
      const pad_m = 0.08 * (high - low) + 5;
      return [low - pad_m, high + pad_m];
    });
  }

  function trace(series, span_s, [east, north], opacity) {
    const { t, x, y } = series;
    const reach_m = 1.5 * Math.max(east[1] - east[0], north[1] - north[0]);
    const [x0, y0] = [(east[0] + east[1]) / 2, (north[0] + north[1]) / 2];
    const [first, end] = inTime(series, span_s);
    const seen = [];
    for (let i = first; i < end; i++) {
      if (Math.abs(x[i] - x0) < reach_m && Math.abs(y[i] - y0) < reach_m) seen.push(i);
    }
    const stride = Math.ceil(seen.length / (series.style === "dots" ? TRACK_POINTS : 4 * TRACK_POINTS));
    const [xs, ys] = [[], []];
    seen.forEach((i, k) => {
      const joined = seen[k - 1] === i - 1 && t[i] - t[i - 1] <= GAP_S;
      if (!joined) xs.push(null), ys.push(null);
      if (!joined || k % stride === 0) xs.push(x[i]), ys.push(y[i]);
    });
    return styled(series, xs, ys, opacity);
  }

  function draw(keepBox = false) {
    if (!keepBox) box = null;
    const ranges = box ?? fitted();
    const traces = run.track.map((series) => trace(series, view_s, ranges, 1));
    if (view_s !== run.span_s) traces.unshift(trace(estimate, run.span_s, ranges, 0.2));
    Plotly.react(plot, traces, {
      margin: TRACK_MARGIN, font: FONT, showlegend: false, hovermode: false,
      xaxis: { ...AXIS, title: { text: "east (m)" }, range: [...ranges[0]] },
      yaxis: { ...AXIS, title: { text: "north (m)" }, range: [...ranges[1]], scaleanchor: "x" },
    }, CONFIG);
  }
  draw();
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("range"))) return;
    box = [plot.layout.xaxis.range, plot.layout.yaxis.range].map((range) => [...range]);
    draw(true);
    show(cursor_s);
  });
  plot.on("plotly_doubleclick", () => (draw(), show(cursor_s)));

  // Pixels from the plot's corner, as functions of east and of north.
  function pixels() {
    const [east, north] = [plot.layout.xaxis.range, plot.layout.yaxis.range];
    const [width, height] = [plot.clientWidth - MARGIN.l - MARGIN.r, plot.clientHeight - MARGIN.t - TRACK_MARGIN.b];
    return [
      (x) => MARGIN.l + (width * (x - east[0])) / (east[1] - east[0]),
      (y) => MARGIN.t + (height * (north[1] - y)) / (north[1] - north[0]),
    ];
  }

  plot.addEventListener("pointermove", (event) => {
    const { left, top } = plot.getBoundingClientRect();
    const [toX, toY] = pixels();
    const [first, end] = inTime(estimate, view_s);
    let [best, least] = [-1, 30 ** 2];
    for (let i = first; i < end; i++) {
      const apart = (left + toX(estimate.x[i]) - event.clientX) ** 2 + (top + toY(estimate.y[i]) - event.clientY) ** 2;
      if (apart < least) [best, least] = [i, apart];
    }
    if (best >= 0) point(estimate.t[best]);
  });

  function show(time_s) {
    const i = nearest(estimate, time_s);
    const [toX, toY] = pixels();
    dot.style.display = i < 0 ? "none" : "block";
    dot.style.transform = `translate(${toX(estimate.x[i])}px, ${toY(estimate.y[i])}px)`;
    document.getElementById("time").textContent = i < 0 ? ""
      : `${estimate.t[i].toFixed(1)} s: ${estimate.x[i].toFixed(2)} m east, ${estimate.y[i].toFixed(2)} m north`;
  }
  return { draw, show };
}

let cursor_s = NaN;

function point(time_s) {
  cursor_s = time_s;
  for (const plot of plots) plot.show(time_s);
}

function zoom([from_s, to_s]) {
  [from_s, to_s] = [Math.max(from_s, run.span_s[0]), Math.min(to_s, run.span_s[1])];
  const whole = !(from_s < to_s) || to_s - from_s === run.span_s[1] - run.span_s[0];
  view_s = whole ? run.span_s : [from_s, to_s];
  document.getElementById("whole").disabled = whole;
  for (const plot of plots) plot.draw();
  point(cursor_s);
}

plots.push(track(), lanes(), ...run.panels.map(panel));
document.getElementById("whole").addEventListener("click", () => zoom(run.span_s));
for (const link of document.querySelectorAll("a[data-from]")) {
  link.addEventListener("click", () => zoom([link.dataset.from - 10, +link.dataset.to + 10]));
}
