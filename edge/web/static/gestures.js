// Mouse, wheel and fingers on a plot. Places are shares of its width, and `on.change` is given the part of the
// present range that is to fill it.

const LEAST_DRAG_PX = 6;
const SCROLLING_MS = 400;

let scrolledMs = -Infinity;
addEventListener("scroll", () => (scrolledMs = performance.now()), { passive: true });

export function listen(area, on) {
  const pointers = new Map();
  let began = null;
  let isDragging = false;

  function place(event) {
    const box = area.getBoundingClientRect();
    return (event.clientX - box.left) / box.width;
  }
  const selection = (event) => [began, Math.min(1, Math.max(0, place(event)))].sort((a, b) => a - b);
  const selects = (event) => event.pointerType === "mouse" && !event.shiftKey;

  area.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    area.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    began = place(event);
    isDragging = pointers.size > 1;
  });

  area.addEventListener("pointermove", (event) => {
    const [was, is] = [pointers.get(event.pointerId), place(event)];
    if (was === undefined) return on.point(is);
    isDragging ||= Math.abs(is - began) * area.clientWidth > LEAST_DRAG_PX;
    if (!isDragging) return;
    pointers.set(event.pointerId, is);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other !== undefined) {
      const factor = Math.max(0.02, Math.abs(was - other)) / Math.max(0.02, Math.abs(is - other));
      on.change(other - other * factor, other + (1 - other) * factor);
    } else if (selects(event)) on.select(...selection(event));
    else on.change(was - is, 1 + was - is);
  });

  function lift(event) {
    if (!pointers.delete(event.pointerId)) return;
    on.select(0, 0);
    if (event.type === "pointercancel") return;
    const [from, to] = selection(event);
    if (!isDragging) on.point(place(event));
    else if (selects(event) && (to - from) * area.clientWidth > LEAST_DRAG_PX) on.change(from, to, true);
  }
  area.addEventListener("pointerup", lift);
  area.addEventListener("pointercancel", lift);
  area.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && on.point(null));

  area.addEventListener(
    "wheel",
    (event) => {
      // Who is scrolling the page only passes over the plot.
      if (!event.ctrlKey && performance.now() - scrolledMs < SCROLLING_MS) return;
      event.preventDefault();
      const pixels = event.deltaMode ? 30 : 1;
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        const by = (pixels * event.deltaX) / area.clientWidth;
        return on.change(by, 1 + by);
      }
      const factor = Math.exp(Math.max(-1, Math.min(1, pixels * event.deltaY * (event.ctrlKey ? 0.01 : 0.004))));
      const at = place(event);
      on.change(at - at * factor, at + (1 - at) * factor);
    },
    { passive: false },
  );
}
