// The slider through a day's periods. While it is moved, the server's echoes of earlier places are ignored.
export function render({ model, el }) {
  const root = document.createElement("label");
  root.className = "hours";
  root.innerHTML = `<div class="track"><input type="range" min="1" aria-label="Hour" title="Drag through the day"></div><output></output>`;
  const [slider, words] = ["input", "output"].map((each) => root.querySelector(each));
  let movedAt = -Infinity;
  const name = () => { words.textContent = model.content.labels[slider.value - 1] ?? ""; };
  slider.oninput = () => { movedAt = performance.now(); name(); model.send_msg(slider.value - 1); };
  function draw() {
    slider.max = model.content.labels.length;
    if (performance.now() > movedAt + 1000) slider.value = model.content.period + 1;
    name();
  }
  model.on("content", draw);
  draw();
  el.style.width = "100%";
  el.append(root);
}
