// Keep the map's two scales equal, share the view with linked maps, and tell Python what to draw.
// `focus` holds the whole network's box and, to look closer, a place and a zoom.
export default ({ plot, viewport, group, focus, reset, margin }, cause, _, { index }) => {
  const measure = (name) => (plot.properties[name].is_unset ? 0 : plot[name]);
  const [width, height] = [measure("inner_width"), measure("inner_height")];
  if (!(width > 3 * margin && height > 3 * margin)) return;
  const canvas = index.find_one(plot)?.canvas;
  canvas?.events_el.style.setProperty("outline", "none");
  // Bokeh clears a canvas's first row and column only by half, so old paint stays there.
  canvas?.el.style.setProperty("clip-path", "inset(2px)");
  const { x_range: x, y_range: y } = plot;
  const state = (plot._gridstrata ??= { fitted: true });
  const [left, bottom, right, top] = focus.data.box;

  function look(middleX, middleY, perPixel) {
    x.setv({ start: middleX - (perPixel * width) / 2, end: middleX + (perPixel * width) / 2 }, { sync: false });
    y.setv({ start: middleY - (perPixel * height) / 2, end: middleY + (perPixel * height) / 2 }, { sync: false });
    reset.setv({ visible: !state.fitted }, { sync: false });
    tell();
  }

  function tell() {
    clearTimeout(state.timer);
    state.timer = setTimeout(() => {
      viewport.tags = [x.start, x.end, y.start, y.end, width, height, window.devicePixelRatio];
    }, state.told ? 100 : 20);
    state.told = true;
  }
  state.look = look;

  const linked = ((plot.document._gridstrata ??= {})[group] ??= new Set());
  linked.add(plot);
  const isGesture = cause.event_name === "rangesupdate";
  if (isGesture || cause.event_name === "reset") state.fitted = !isGesture;

  const whole = Math.max((right - left) / (width - 2 * margin), (top - bottom) / (height - 2 * margin));
  const [closeX, closeY, zoom] = focus.data.close;
  if (cause === focus) state.fitted = zoom === 0;
  let view = state.fitted
    ? [(left + right) / 2, (bottom + top) / 2, whole]
    : [(x.start + x.end) / 2, (y.start + y.end) / 2, (x.end - x.start) / width];
  if (cause === focus && zoom > 0) view = [closeX, closeY, whole / zoom];
  look(...view);

  for (const other of linked) {
    if (other.document === null) linked.delete(other);
    else if (other !== plot && (isGesture || cause.event_name === "reset")) {
      other._gridstrata.fitted = state.fitted;
      other._gridstrata.look(...view);
    }
  }
};
