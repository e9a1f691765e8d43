// Bokeh lays out the whole page again whenever any part of it is shown, hidden or resized, or an axis label grows.
// The explorer is laid out by CSS, and every view watches its own size, so within it each need only see to itself.
export function render({ view }) {
  let shared = view;
  while (shared && !Object.hasOwn(shared, "measure_layout")) shared = Object.getPrototypeOf(shared);
  if (!shared || Object.hasOwn(shared, "_lays_out_locally")) return;
  shared._lays_out_locally = true;

  function replace(name, local) {
    const whole = shared[name];
    shared[name] = function () {
      const isOurs = this.root._layout_computed && this.root.model.css_classes?.includes?.("explorer");
      (isOurs ? local : whole).call(this);
    };
  }
  replace("compute_layout", function () {
    this.measure_layout();
    this.update_bbox();
    this._compute_layout();
    this.after_layout();
    this._layout_computed = true;
  });
  replace("invalidate_layout", function () {
    this.update_layout();
    this.compute_layout();
  });
  // Only a figure has a layout of its own to compute.
  replace("_after_resize", function () {
    if (this.layout) this.compute_layout();
  });
}
