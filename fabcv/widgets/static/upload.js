// Sends a file in pieces, since Jupyter's server drops any message over 10 MiB.
const PIECE = 2 * 2 ** 20;

// As text, since the Python proxy of a JupyterHub closes the connection on a binary message.
function asBase64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1));
    reader.onerror = reject;
    reader.readAsDataURL(blob);
  });
}

function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  input.multiple = model.get("several");
  const button = Object.assign(document.createElement("button"), {
    className: "jupyter-button jupyter-widgets widget-button",
    textContent: model.get("label"),
    style: "width: auto; min-width: 165px",
  });
  const bar = Object.assign(document.createElement("progress"), { max: 1, hidden: true });
  el.append(input, button, bar);
  let file = null;
  let ticket = null;

  // The kernel asks for each piece in turn, so none can pile up or arrive out of order.
  async function answer(message) {
    if (!file || message.ticket !== ticket) return;
    bar.hidden = message.from === null;
    if (bar.hidden) return;
    bar.value = message.from / file.size;
    try {
      const piece = await asBase64(file.slice(message.from, message.from + PIECE));
      model.send({ step: "piece", ticket: message.ticket, piece });
    } catch {
      model.send({ step: "failed", ticket: message.ticket });
    }
  }

  button.onclick = () => input.click();
  input.onchange = () => {
    if (!input.files.length) return;
    const files = [...input.files];
    file = new Blob(files); // end to end
    ticket = Math.random();
    input.value = ""; // so that the same file can be chosen again
    model.send({ step: "start", ticket, files: files.map(({ name, size }) => [name, size]) });
  };
  model.on("msg:custom", answer);
  return () => model.off("msg:custom", answer);
}

export default { render };
