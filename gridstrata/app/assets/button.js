// Its help is the browser's own tooltip, which goes with the pointer and never shows under a finger.
export function render({ model, el }) {
  const button = Object.assign(document.createElement("button"), { type: "button" });
  let pressed = "";
  // The second click of a double click means what the first did, though the label may have changed between them.
  button.onclick = (event) => model.send_msg((pressed = event.detail > 1 ? pressed : model.label));

  function draw() {
    [button.textContent, button.title, button.disabled] = [model.label, model.help, model.is_off];
    button.className = `push ${model.kind}`;
  }
  for (const name of ["label", "is_off", "kind"]) model.on(name, draw);
  draw();
  el.style.width = "100%";
  el.append(button);
}
