// Keeps all plots on one view, and all readouts on one time.

const AROUND_S = 10; // shown before and after a spell
const LEAST_VIEW_S = 0.1;

let view_s = run.span_s;
let axis = timeAxis(view_s);
let cursor_s = NaN;
let pointer = null; // where the mouse is; a finger is nowhere once it has lifted

const timeline = document.getElementById("timeline");
const wholeButton = document.getElementById("whole");
const map = track();
const plots = [map, lanes(), ...run.panels.map(panel)]; // each has draw, show and timeAt

function point(time_s) {
  cursor_s = view_s[0] <= time_s && time_s <= view_s[1] ? time_s : NaN;
  for (const plot of plots) plot.show(cursor_s);
}

// Where no time lies under this place, the cursor keeps the one that it had.
function pointAt(place) {
  const times_s = place ? plots.map((plot) => plot.timeAt(place)) : [];
  point(times_s.find(Number.isFinite) ?? cursor_s);
}

// Another time is now under the mouse, though it has not moved.
function viewChanged() {
  wholeButton.disabled = view_s === run.span_s && !map.isZoomed();
  pointAt(pointer);
}

function zoom(span_s) {
  const [from_s, to_s] = span_s.map((time_s) => clamp(time_s, ...run.span_s));
  const whole = from_s === run.span_s[0] && to_s === run.span_s[1];
  view_s = whole ? run.span_s : [from_s, Math.max(to_s, from_s + LEAST_VIEW_S)];
  axis = timeAxis(view_s);
  for (const plot of plots) plot.draw();
  viewChanged();
}

function zoomAround([from_s, to_s]) {
  zoom([from_s - AROUND_S, to_s + AROUND_S]);
}

zoom(run.span_s);
for (const kind of ["pointerdown", "pointermove"]) {
  timeline.addEventListener(kind, (event) => {
    const place = event.target.closest(".frame") && placeOf(event);
    pointer = event.pointerType === "touch" ? null : place;
    if (place) pointAt(place);
  });
}
timeline.addEventListener("pointerleave", () => (pointer = null));
timeline.addEventListener("dblclick", () => zoom(run.span_s));
wholeButton.addEventListener("click", () => zoom(run.span_s));
// The track has its new scale only once Plotly has resized it.
document.getElementById("track").on("plotly_afterplot", () => point(cursor_s));
for (const link of document.querySelectorAll("a[data-from]")) {
  link.addEventListener("click", () => {
    zoomAround([Number(link.dataset.from), Number(link.dataset.to)]);
    point(Number(link.dataset.at));
  });
}
