// A file's name comes with its content, so that it is never saved under that of a later one.
export function render({ model }) {
  model.on("msg:custom", async ({ name, base64 }) => {
    const href = URL.createObjectURL(await (await fetch(`data:application/octet-stream;base64,${base64}`)).blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}
