export function render({ model, el }) {
  const label = document.createElement("label");
  label.className = "tick";
  label.innerHTML = `<input type="checkbox"><span></span>`;
  const [input, words] = label.children;
  input.onchange = () => { model.value = input.checked; };

  function draw() {
    [input.checked, words.textContent, label.title] = [model.value, model.label, `${model.label}. ${model.help}`];
  }
  model.on("value", draw);
  model.on("label", draw);
  draw();
  el.append(label);
}
