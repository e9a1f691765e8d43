// Files travel in pieces, each sent when the last has arrived, so no limit on one message applies.
const PIECE = 2 ** 20;

const encoded = (blob) => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve(reader.result.slice(reader.result.indexOf("base64,") + 7));
  reader.onerror = reject;
  reader.readAsDataURL(blob);
});

export function render({ model, el }) {
  const label = document.createElement("label");
  label.className = "drop";
  label.title = model.help;
  label.innerHTML = `<span></span><input type="file" multiple>`;
  const [words, input] = label.children;
  words.textContent = model.prompt;
  let answered = () => {};
  model.on("msg:custom", (goOn) => answered(goOn));

  async function send(files) {
    try {
      for (const [index, file] of files.entries()) {
        for (let offset = 0; offset === 0 || offset < file.size; offset += PIECE) {
          words.textContent = `Sending… ${Math.round((100 * offset) / Math.max(file.size, 1))}%`;
          const piece = file.size ? await encoded(file.slice(offset, offset + PIECE)) : "";
          const answer = new Promise((resolve) => { answered = resolve; });
          const last = index === files.length - 1 && offset + PIECE >= file.size;
          model.send_msg({ name: file.name, size: file.size, first: index === 0 && offset === 0, last, piece });
          if (!(await answer)) return;
        }
      }
      words.textContent = model.prompt;
    } catch {
      words.textContent = "That could not be read. Zip a folder first.";
    } finally {
      if (words.textContent.startsWith("Sending")) words.textContent = model.prompt;
      input.value = "";
    }
  }

  input.onchange = () => send([...input.files]);
  label.ondragover = (event) => {
    event.preventDefault();
    label.classList.add("over");
  };
  label.ondragleave = () => label.classList.remove("over");
  label.ondrop = (event) => {
    event.preventDefault();
    label.classList.remove("over");
    send([...event.dataTransfer.files]);
  };
  el.style.width = "100%";
  el.append(label);
}
