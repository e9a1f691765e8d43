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

// A new view listens to its model before it is drawn. A change that came in between would fail, with its whole message.
async function withMessagesHeld(document, build) {
  const held = (document._held ??= { builds: 0, messages: [] });
  document.apply_json_patch = (...message) => held.messages.push(message);
  held.builds++;
  try {
    return await build();
  } finally {
    setTimeout(() => {
      if (--held.builds) return;
      delete document.apply_json_patch;
      // One that adds views holds those after it again.
      for (const message of held.messages.splice(0)) document.apply_json_patch(...message);
    });
  }
}

export function render({ view, model }) {
  const layouts = ownerOf(view, "measure_layout");
  replace(layouts, "build_child_views", function (theirs) {
    return this.model.document ? withMessagesHeld(this.model.document, () => theirs.call(this)) : theirs.call(this);
  });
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
    if (this.frame && this.layout) this.compute_layout();
    theirs.call(this);
  });

  // For every line and label of every paint, Bokeh asks whether CSS sets its look. Here it never does.
  model.on("after_render", () => {
    const figure = [...view.root.views.all_views()].find((each) => each.visuals?.outline_line);
    replace(ownerOf(figure?.visuals.outline_line, "_get_css_value"), "_get_css_value", () => "", (self) => self.obj);
  });
}
