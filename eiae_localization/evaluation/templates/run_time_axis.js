// The axis of time. A pause in the recording is squeezed, or hours of it would hide the drive.

const PAUSE_SHARE = 0.2; // of the recorded time in view, that all pauses together may take
const TIME_TICK_PX = 55; // the least room for a tick's label

// `toX` takes a time to the axis, and `toTime` back. Both change nothing before the first pause.
function timeAxis([from_s, to_s]) {
  const pauses = run.pauses
    .map(({ span_s, label }) => ({ label, span_s: span_s.map((time_s) => clamp(time_s, from_s, to_s)) }))
    .filter(({ span_s }) => span_s[0] < span_s[1]);
  const knots_s = [from_s, ...pauses.flatMap(({ span_s }) => span_s), to_s];
  const steps_s = knots_s.slice(1).map((knot_s, k) => knot_s - knots_s[k]); // Each second one is a pause.
  const recorded_s = steps_s.reduce((sum_s, step_s, k) => sum_s + (k % 2 ? 0 : step_s), 0);
  const widest_s = (PAUSE_SHARE * recorded_s) / pauses.length || Infinity;
  const knots_x = [from_s];
  steps_s.forEach((step_s, k) => knots_x.push(knots_x[k] + (k % 2 ? Math.min(step_s, widest_s) : step_s)));

  const between = (from, to) => (value) => {
    const k = firstFrom(from, value);
    if (k === 0) return to[0] + value - from[0];
    if (k === from.length) return to.at(-1) + value - from.at(-1);
    return to[k - 1] + ((value - from[k - 1]) * (to[k] - to[k - 1])) / (from[k] - from[k - 1]);
  };
  const [toX, toTime] = [between(knots_s, knots_x), between(knots_x, knots_s)];
  const range = [from_s, knots_x.at(-1)];

  // Round times within each recorded stretch, as many as there is room for.
  function ticks(width_px) {
    const least_x = (TIME_TICK_PX * (range[1] - range[0])) / width_px;
    const step_s = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least_x))).find((one) => one >= least_x);
    const times_s = [];
    for (let k = 0; k < knots_s.length; k += 2) {
      for (let n = Math.ceil(knots_s[k] / step_s); n * step_s <= knots_s[k + 1]; n++) {
        const crowded = times_s.length && toX(n * step_s) - toX(times_s.at(-1)) < 0.99 * least_x;
        if (!crowded) times_s.push(n * step_s);
      }
    }
    return { tickvals: times_s.map(toX), ticktext: times_s.map((time_s) => `${Number(time_s.toFixed(3))} s`) };
  }

  function layout(width_px) {
    return { ...AXIS, range: [...range], ...(pauses.length ? ticks(width_px) : { ticksuffix: " s" }) };
  }

  const shapes = pauses.map(({ span_s, label }) => ({
    type: "rect", x0: toX(span_s[0]), x1: toX(span_s[1]), yref: "paper", y0: 0, y1: 1,
    fillcolor: "#eceff2", line: { width: 0 }, label: { text: label, textangle: -90 },
  }));
  return { range, toX, toTime, layout, shapes };
}
