// The track on the map, for the stretch of time that the other plots show.

const TRACK_MARGIN = { ...MARGIN, b: 44 };
const TRACK_POINTS = 2500;
const TRACK_REACH_PX = 30; // The pointer reads the track from this near.

function track() {
  const plot = document.getElementById("track");
  const dot = add(plot.parentNode, "div", "dot");
  const estimate = run.track.at(-1);
  legend(document.getElementById("track-keys"), run.track);
  let box = null; // the ranges of x and y, once the user has zoomed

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

  function trace(series, span_s, [xRange, yRange], opacity) {
    const { t, x, y } = series;
    const reach_m = 1.5 * Math.max(xRange[1] - xRange[0], yRange[1] - yRange[0]);
    const [x0, y0] = [(xRange[0] + xRange[1]) / 2, (yRange[0] + yRange[1]) / 2];
    const [first, end] = inTime(series, span_s);
    const seen = [];
    for (let i = first; i < end; i++) {
      if (Math.abs(x[i] - x0) < reach_m && Math.abs(y[i] - y0) < reach_m) seen.push(i);
    }
    const stride = Math.ceil(seen.length / (series.style === "dots" ? TRACK_POINTS : 4 * TRACK_POINTS));
    const [xs, ys] = [[], []];
    seen.forEach((i, k) => {
      const joined = seen[k - 1] === i - 1 && t[i] - t[i - 1] <= run.gap_s;
      if (!joined) xs.push(null), ys.push(null);
      if (!joined || k % stride === 0) xs.push(x[i]), ys.push(y[i]);
    });
    return styled(series, xs, ys, opacity);
  }

  function draw(newBox = null) {
    box = newBox;
    const ranges = box ?? fitted();
    const traces = run.track.map((series) => trace(series, view_s, ranges, 1));
    if (view_s !== run.span_s) traces.unshift(trace(estimate, run.span_s, ranges, 0.2));
    const [xaxis, yaxis] = run.axes.map((name, k) => ({ ...AXIS, title: { text: `${name} (m)` }, range: [...ranges[k]] }));
    Plotly.react(plot, traces, { ...LAYOUT, margin: TRACK_MARGIN, xaxis, yaxis: { ...yaxis, scaleanchor: "x" } }, CONFIG);
  }

  // For x and for y: the value at the plot's corner, and the metres in a pixel.
  function scales() {
    const [[left, right], [bottom, top]] = [plot.layout.xaxis.range, plot.layout.yaxis.range];
    const across_m = (right - left) / (plot.clientWidth - TRACK_MARGIN.l - TRACK_MARGIN.r);
    const down_m = (bottom - top) / (plot.clientHeight - TRACK_MARGIN.t - TRACK_MARGIN.b);
    return [[left - TRACK_MARGIN.l * across_m, across_m], [top - TRACK_MARGIN.t * down_m, down_m]];
  }
  const toPixel = ([corner_m, pixel_m], value_m) => (value_m - corner_m) / pixel_m;
  const toMetres = ([corner_m, pixel_m], pixel) => corner_m + pixel * pixel_m;

  gestures(plot.parentNode, {
    onDrag(...dragged) {
      draw(scales().map((scale, k) => {
        const [from, to] = dragged[k];
        return [from - 1, to + 1].map((pixel) => toMetres(scale, pixel)).sort((a, b) => a - b);
      }));
      viewChanged();
    },
  });

  function timeAt(place) {
    const at = inside(plot, place);
    if (!at) return NaN;
    const [xScale, yScale] = scales();
    const [first, end] = inTime(estimate, view_s);
    let [best_s, least] = [NaN, TRACK_REACH_PX ** 2];
    for (let i = first; i < end; i++) {
      const apart = (toPixel(xScale, estimate.x[i]) - at[0]) ** 2 + (toPixel(yScale, estimate.y[i]) - at[1]) ** 2;
      if (apart < least) [best_s, least] = [estimate.t[i], apart];
    }
    return best_s;
  }

  function show(time_s) {
    const i = nearest(estimate, time_s);
    const [x, y] = [estimate.x[i], estimate.y[i]];
    const [xScale, yScale] = scales();
    dot.style.display = i < 0 ? "none" : "block";
    dot.style.transform = `translate(${toPixel(xScale, x)}px, ${toPixel(yScale, y)}px)`;
    document.getElementById("time").textContent = i >= 0
      ? `${estimate.t[i].toFixed(1)} s: ${x.toFixed(2)} m ${run.axes[0]}, ${y.toFixed(2)} m ${run.axes[1]}`
      : Number.isNaN(time_s) ? "" : `${time_s.toFixed(1)} s: no estimate`;
  }
  return { draw, show, timeAt, isZoomed: () => box !== null };
}
