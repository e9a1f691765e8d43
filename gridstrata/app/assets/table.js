// Cells are set as text, never as markup.
export function render({ model, el }) {
  const table = document.createElement("table");

  function draw() {
    const { header = [], rows = [], colours = [], clickable = false } = model.content;
    table.replaceChildren();
    table.classList.toggle("wraps", header.length <= 2);
    if (rows.length === 0) return;
    const top = table.createTHead().insertRow();
    for (const words of header) top.appendChild(document.createElement("th")).textContent = words;

    const body = table.createTBody();
    rows.forEach((cells, index) => {
      const row = body.insertRow();
      for (const words of cells) row.insertCell().textContent = words;
      if (colours[index]) {
        const swatch = document.createElement("span");
        swatch.className = "swatch";
        swatch.style.background = colours[index];
        row.cells[0].prepend(swatch);
      }
      if (clickable) {
        row.tabIndex = 0;
        row.onclick = () => model.send_msg(index);
        row.onkeydown = (event) => { if (event.key === "Enter") model.send_msg(index); };
      }
    });
  }
  model.on("content", draw);
  draw();
  el.style.width = "100%";
  el.append(table);
}
