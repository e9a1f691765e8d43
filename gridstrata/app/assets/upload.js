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
  const waiting = new Map();
  model.on("msg:custom", ({ drop, goes_on }) => waiting.get(drop)?.(goes_on));
  const ask = (message) => new Promise((resolve) => {
    waiting.set(message.drop, resolve);
    model.send_msg(message);
  });

  async function send(files) {
    if (!files.length) return;
    const drop = String(Math.random());
    input.value = "";
    try {
      if (!(await ask({ drop, begins: true }))) return;
      for (const [index, file] of files.entries()) {
        for (let offset = 0; offset === 0 || offset < file.size; offset += PIECE) {
          words.textContent = `Sending… ${Math.round((100 * offset) / Math.max(file.size, 1))}%`;
          const piece = file.size ? await encoded(file.slice(offset, offset + PIECE)) : "";
          const last = index === files.length - 1 && offset + PIECE >= file.size;
          if (!(await ask({ drop, name: file.name, size: file.size, last, piece }))) return;
        }
      }
    } catch {
      model.send_msg({ drop, fails: true });
    } finally {
      waiting.delete(drop);
      words.textContent = model.prompt;
    }
  }
  input.onchange = () => send([...input.files]);

  // Files are taken anywhere on the page, or in a notebook anywhere on the explorer.
  let area = null;
  function onDrag(event) {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    label.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") send([...event.dataTransfer.files]);
  }
  const EVENTS = ["dragover", "dragleave", "drop"];
  model.on("after_render", () => {
    for (area = el; area.getRootNode().host; ) area = area.getRootNode().host;
    if (model.owns_page) area = document;
    for (const type of EVENTS) area.addEventListener(type, onDrag);
  });
  model.on("remove", () => EVENTS.forEach((type) => area?.removeEventListener(type, onDrag)));
  el.style.width = "100%";
  el.append(label);
}
