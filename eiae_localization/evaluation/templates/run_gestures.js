// What a mouse or a finger does on a plot. Points are [x, y] in the pixels of the window.

const LEAST_DRAG_PX = 8;

// A point in pixels from an element's corner, or null if it is outside the element.
function inside(element, [x, y]) {
  const { left, top, right, bottom } = element.getBoundingClientRect();
  return left <= x && x <= right && top <= y && y <= bottom ? [x - left, y - top] : null;
}

const placeOf = (event) => [event.clientX, event.clientY];

// `onDrag` gets the ranges of x and of y that were dragged over, in pixels from the frame's corner.
// A swipe up or down never gets here: the browser cancels the pointer, and scrolls.
function gestures(frame, { onDrag, onClick, sidewaysOnly }) {
  const band = add(frame, "div", "band");
  let [start, dragged] = [null, null];

  function inFrame(event) {
    const { left, top, width, height } = frame.getBoundingClientRect();
    return [clamp(event.clientX - left, 0, width), clamp(event.clientY - top, 0, height)];
  }
  function end() {
    start = null;
    band.style.display = "none";
  }

  frame.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    [start, dragged] = [inFrame(event), null];
    frame.setPointerCapture(event.pointerId);
  });
  frame.addEventListener("pointermove", (event) => {
    if (!start) return;
    const [xs, ys] = inFrame(event).map((now, k) => [now, start[k]].sort((a, b) => a - b));
    const far = Math.max(xs[1] - xs[0], sidewaysOnly ? 0 : ys[1] - ys[0]) >= LEAST_DRAG_PX;
    const [top, bottom] = sidewaysOnly ? [0, frame.clientHeight] : ys;
    dragged = far ? [xs, ys] : null;
    Object.assign(band.style, {
      display: far ? "block" : "none",
      left: `${xs[0]}px`, width: `${xs[1] - xs[0]}px`, top: `${top}px`, height: `${bottom - top}px`,
    });
  });
  frame.addEventListener("pointerup", () => {
    if (start && dragged) onDrag(...dragged);
    end();
  });
  frame.addEventListener("pointercancel", end);
  frame.addEventListener("click", (event) => {
    if (!dragged && event.detail < 2) onClick?.(placeOf(event));
  });
}
