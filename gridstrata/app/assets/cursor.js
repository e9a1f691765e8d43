// The cursor is an element over the chart, so that moving it paints no canvas.
export default ({ plot, cursor }, _cause, _data, { index }) => {
  const view = cursor._view?.el.isConnected ? cursor._view : (cursor._view = index.find_one(plot));
  if (!view) return;
  function place() {
    const [x] = cursor.data.x;
    const { top, height } = view.frame.bbox;
    const left = x === undefined ? NaN : view.frame.x_scale.compute(x);
    view.cursorLine.dataset.x = x ?? "";
    view.cursorLine.style.cssText = `position: absolute; left: 0; top: ${top}px; width: 1px; height: ${height}px;
      transform: translateX(${left}px); background: var(--gs-ink); opacity: 0.7; pointer-events: none;
      display: ${Number.isFinite(left) ? "block" : "none"}`;
  }
  if (!view.cursorLine) {
    view.cursorLine = Object.assign(document.createElement("div"), { className: "cursor" });
    view.repainted.connect(place);
  }
  if (!view.cursorLine.isConnected) view.shadow_el.append(view.cursorLine);
  place();
};
