// Hands the browser a file that the kernel sends in pieces.
function initialize({ model }) {
  let pieces = [];
  model.on("msg:custom", (message, buffers) => {
    pieces.push(...(buffers ?? []));
    if (!message.name) return;
    const href = URL.createObjectURL(new Blob(pieces));
    pieces = [];
    Object.assign(document.createElement("a"), { href, download: message.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
}

export default { initialize, render() {} };
