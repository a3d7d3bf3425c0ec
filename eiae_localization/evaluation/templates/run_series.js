// The series that report/plots.py describes, and what all plots of them share.

const MARGIN = { l: 56, r: 12, t: 8, b: 22 };
const CONFIG = { displayModeBar: false, responsive: true };
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 11, color: "#1c2430" },
  showlegend: false, hovermode: false, dragmode: false,
};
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

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function add(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

// Gives the element for each series' readout.
function legend(header, series) {
  const keys = add(header, "div", "keys");
  return series.map(({ label, colour }) => {
    const key = add(keys, "span", "key");
    add(key, "i", "").style.background = colour;
    key.append(label);
    return add(key, "output", "");
  });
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
