// Cells are set as text, never as markup. A click on a heading sorts by it, a second reverses, and a third undoes that.
const collator = new Intl.Collator("en", { numeric: true });
const number = (words) => Number(words.replace(/,/g, "").replace("inf", "Infinity") || NaN);

// A cell is its words, or its words and the number to sort by. Numbers come before words.
function compare(first, second) {
  const [a, b] = [first, second].map((cell) => (Array.isArray(cell) ? cell[1] : number(cell)));
  return isNaN(a) - isNaN(b) || a - b || collator.compare(first, second);
}

export function render({ model, el }) {
  const table = document.createElement("table");
  let [sorted, direction] = [null, 0];

  function draw() {
    const { header = [], rows = [], colours = [], clickable = false } = model.content;
    table.replaceChildren();
    table.classList.toggle("wraps", header.length <= 2);
    if (rows.length === 0) return;
    const top = table.createTHead().insertRow();
    header.forEach((words, column) => {
      const cell = top.appendChild(document.createElement("th"));
      if (words === sorted && direction) cell.ariaSort = direction > 0 ? "ascending" : "descending";
      cell.append(Object.assign(document.createElement("button"), { textContent: words, title: "Sort by this column" }));
      cell.onclick = () => {
        [sorted, direction] = [words, words === sorted ? ((direction + 2) % 3) - 1 : 1];
        draw();
        table.rows[0].cells[column].firstChild.focus();
      };
    });

    const [body, column] = [table.createTBody(), header.indexOf(sorted)];
    const order = [...rows.keys()].sort((a, b) => (column < 0 ? 0 : direction * compare(rows[a][column], rows[b][column])));
    for (const index of order) {
      const row = body.insertRow();
      for (const cell of rows[index]) row.insertCell().textContent = Array.isArray(cell) ? cell[0] : cell;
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
    }
  }
  model.on("content", draw);
  draw();
  el.style.width = "100%";
  el.append(table);
}
