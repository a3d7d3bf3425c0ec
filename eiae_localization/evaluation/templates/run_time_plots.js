// The plots against time. Plotly is given only what a screen can show of the present view, so a
// zoom costs the same on any drive; the cursor is plain DOM, and redraws nothing.

const BUCKETS = 500; // across a plot
const LANE_PX = 32; // for a label, and the bars under it
const BAR_PX = 12;
const BAR_REACH_PX = 12; // A click this near a bar counts, so that a finger can hit a brief one.
const TICK_PX = 20; // the least room for a tick's label

// Each bucket keeps its lowest and highest sample, so no spike is lost, and its last gap.
function inView(series, floor = -Infinity) {
  const { t, y, style } = series;
  const step_s = (axis.range[1] - axis.range[0]) / BUCKETS;
  const end = Math.min(firstFrom(t, view_s[1]) + 1, t.length);
  const [xs, ys] = [[], []];
  let i = Math.max(firstFrom(t, view_s[0]) - 1, 0);
  while (i < end) {
    if (i && t[i] - t[i - 1] > run.gap_s) xs.push(null), ys.push(null);
    let [low, high, gap] = [-1, -1, -1];
    for (const until_s = t[i] + step_s; i < end && t[i] <= until_s; i++) {
      if (!Number.isFinite(y[i])) gap = i;
      else if (low < 0) low = high = i;
      else if (y[i] < y[low]) low = i;
      else if (y[i] > y[high]) high = i;
    }
    for (const k of [...new Set([low, high, gap])].filter((k) => k >= 0).sort((a, b) => a - b)) {
      if (style === "angle" && Math.abs(y[k] - ys.at(-1)) > 180) xs.push(null), ys.push(null);
      xs.push(axis.toX(t[k]));
      ys.push(k === gap ? null : Math.max(y[k], floor));
    }
  }
  return styled(series, xs, ys);
}

// A logarithmic axis that starts and ends on a tick, so that it has numbers over any range.
function logAxis(traces, floor, height_px) {
  const values = traces.flatMap(({ y }) => y).filter((value) => value !== null);
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [1, 1];
  const [first, last] = [Math.floor(Math.log10(low)) - 1, Math.ceil(Math.log10(high)) + 1];
  const decades = Array.from({ length: last - first + 1 }, (_, k) => first + k);
  function ticksAt(digits) {
    const all = decades.flatMap((decade) => digits.map((digit) => Number(`${digit}e${decade}`)));
    return all.slice(all.findLastIndex((tick) => tick <= low), all.findIndex((tick) => tick > high) + 1);
  }
  const room = Math.floor(height_px / TICK_PX) + 1;
  const ticks = ticksAt([1, 2, 5]).length <= room ? ticksAt([1, 2, 5]) : ticksAt([1]);
  const tickvals = ticks.filter((_, k) => k % Math.ceil(ticks.length / room) === 0);
  return {
    type: "log", tickvals,
    ticktext: tickvals.map((tick) => (tick === floor ? `≤${tick}` : `${tick}`)),
    range: [Math.log10(ticks[0]) - 0.03, Math.log10(ticks.at(-1))],
  };
}

// `figure` gives a plot's traces and layout for the present view.
function timePlot(title, height_px, figure, onClick) {
  const section = add(document.getElementById("plots"), "section", "");
  const header = add(section, "header", "");
  add(header, "h3", "", title);
  const frame = add(section, "div", "frame");
  const plot = add(frame, "div", "plot");
  const cursor = add(frame, "div", "cursor");
  plot.style.height = `${MARGIN.t + height_px + MARGIN.b}px`;
  const width_px = () => plot.clientWidth - MARGIN.l - MARGIN.r;
  const pixel_s = () => (axis.range[1] - axis.range[0]) / width_px(); // outside the pauses
  const toTime = (x_px) => clamp(axis.toTime(axis.range[0] + (x_px - MARGIN.l) * pixel_s()), ...view_s);

  function draw() {
    const [traces, { shapes = [], ...layout }] = figure();
    const xaxis = axis.layout(width_px());
    Plotly.react(plot, traces, { ...LAYOUT, margin: MARGIN, xaxis, shapes: [...shapes, ...axis.shapes], ...layout }, CONFIG);
  }

  function timeAt(place) {
    const at = inside(frame, place);
    return at ? toTime(at[0]) : NaN;
  }

  function showCursor(time_s) {
    cursor.style.display = Number.isNaN(time_s) ? "none" : "block";
    cursor.style.transform = `translateX(${MARGIN.l + (axis.toX(time_s) - axis.range[0]) / pixel_s()}px)`;
  }

  gestures(frame, { onDrag: (xs) => zoom(xs.map(toTime)), onClick, sidewaysOnly: true });
  return { header, frame, pixel_s, draw, timeAt, showCursor };
}

function lanes() {
  const count = run.lanes.length;
  function figure() {
    const least_s = 3 * pixel_s(); // so that a brief one shows
    const traces = run.lanes.map(({ colour, spans_s }, row) => ({
      x: spans_s.map((span_s) => span_s.map(axis.toX)).flatMap(([from, to]) => [from, Math.max(to, from + least_s), null]),
      y: spans_s.flatMap(() => [row, row, null]),
      mode: "lines", opacity: 0.7, line: { color: colour, width: BAR_PX },
    }));
    const annotations = run.lanes.map(({ label }, row) => ({
      text: label, showarrow: false, borderpad: 0,
      x: 0, xref: "paper", xanchor: "left", y: row, yanchor: "bottom", yshift: BAR_PX / 2 - 1,
    }));
    const below = (BAR_PX / 2 + 2) / LANE_PX; // from a bar's middle to its lane's edge
    const yaxis = {
      ...AXIS, range: [count - 1 + below, below - 1], showticklabels: false,
      tickvals: run.lanes.map((_, row) => row + below), // for a line between the lanes
    };
    return [traces, { annotations, yaxis }];
  }

  function barAt(place) {
    const at = inside(frame, place);
    const spans_s = at ? run.lanes[Math.ceil((at[1] - MARGIN.t) / LANE_PX) - 1]?.spans_s ?? [] : [];
    const x = axis.toX(timeAt(place));
    const apart_s = ([from_s, to_s]) => Math.max(axis.toX(from_s) - x, x - axis.toX(to_s), 0);
    const near = spans_s.filter((span_s) => apart_s(span_s) <= BAR_REACH_PX * pixel_s());
    return near.sort((a, b) => apart_s(a) - apart_s(b))[0];
  }

  const { header, frame, pixel_s, draw, timeAt, showCursor } = timePlot(
    "Mode and findings", count * LANE_PX, figure, (place) => barAt(place) && zoomAround(barAt(place)));
  frame.addEventListener("pointermove", (event) => {
    frame.style.cursor = barAt(placeOf(event)) ? "zoom-in" : "";
  });
  const active = add(header, "output", "active");
  function show(time_s) {
    showCursor(time_s);
    const holds = ({ spans_s }) => spans_s.some(([from_s, to_s]) => from_s <= time_s && time_s <= to_s);
    active.textContent = run.lanes.filter(holds).map(({ label }) => label).join(", ");
  }
  return { draw, show, timeAt };
}

function panel({ title, unit, series, log_floor, guide, tall }) {
  const height_px = tall ? 220 : 90;
  const { header, draw, timeAt, showCursor } = timePlot(unit ? `${title} (${unit})` : title, height_px, () => {
    const traces = series.map((one) => inView(one, log_floor));
    const scale = log_floor ? logAxis(traces, log_floor, height_px) : { nticks: 5 };
    const shapes = guide
      ? [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: guide, y1: guide, line: { width: 1, dash: "dot" } }]
      : [];
    return [traces, { shapes, yaxis: { ...AXIS, ...scale } }];
  });
  const outputs = legend(header, series);
  function show(time_s) {
    showCursor(time_s);
    series.forEach((one, k) => {
      const value = one.y[nearest(one, time_s)];
      outputs[k].textContent = Number.isFinite(value) ? Number(Number(value.toPrecision(4)).toFixed(4)) : "";
    });
  }
  return { draw, show, timeAt };
}
