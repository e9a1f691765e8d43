// Tells the kernel which output has been drawn.
export function render({ model, view }) {
  model.send_msg(view.model.id);
}
