// Bokeh lays out the whole page again whenever any part of it is shown, hidden or resized, or an axis label grows.
// The explorer is laid out by CSS, and every view watches its own size, so within it each need only see to itself.
const isOurs = ({ root }) => root._layout_computed && root.model.css_classes?.includes?.("explorer");

function ownerOf(object, name) {
  while (object && !Object.hasOwn(object, name)) object = Object.getPrototypeOf(object);
  return object;
}

function replace(shared, name, ours, viewOf = (self) => self) {
  const theirs = shared?.[name];
  if (!theirs || theirs.isReplaced) return;
  shared[name] = function (...given) {
    return isOurs(viewOf(this)) ? ours.call(this, theirs) : theirs.apply(this, given);
  };
  shared[name].isReplaced = true;
}

export function render({ view, model }) {
  const layouts = ownerOf(view, "measure_layout");
  replace(layouts, "compute_layout", function () {
    this.measure_layout();
    this.update_bbox();
    this._compute_layout();
    this.after_layout();
    this._layout_computed = true;
  });
  replace(layouts, "_update_visible", function (theirs) {
    theirs.call(this);
    this._was_only_toggled = true;
  });
  replace(layouts, "invalidate_layout", function () {
    if (this._was_only_toggled) return void (this._was_only_toggled = false);
    this.update_layout();
    this.compute_layout();
  });
  // Only a figure has a layout of its own to compute. Its box may have been noted already, along with its parent's.
  replace(layouts, "_after_resize", () => {});
  replace(layouts, "after_resize", function (theirs) {
    if (this.frame) this.compute_layout();
    theirs.call(this);
  });

  // For every line and label of every paint, Bokeh asks whether CSS sets its look. Here it never does.
  model.on("after_render", () => {
    const figure = [...view.root.views.all_views()].find((each) => each.visuals?.outline_line);
    replace(ownerOf(figure?.visuals.outline_line, "_get_css_value"), "_get_css_value", () => "", (self) => self.obj);
  });
}
