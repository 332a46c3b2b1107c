// Sends a file in pieces, since Jupyter's server drops any message over 10 MiB.
const PIECE = 2 * 2 ** 20;

function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const button = Object.assign(document.createElement("button"), {
    className: "jupyter-button jupyter-widgets widget-button",
    textContent: "Upload a file",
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
      const piece = await file.slice(message.from, message.from + PIECE).arrayBuffer();
      model.send({ step: "piece", ticket }, undefined, [piece]);
    } catch {
      model.send({ step: "failed", ticket });
    }
  }

  button.onclick = () => input.click();
  input.onchange = () => {
    if (!input.files.length) return;
    file = input.files[0];
    ticket = Math.random();
    input.value = ""; // so that the same file can be chosen again
    model.send({ step: "start", ticket, name: file.name, size: file.size });
  };
  model.on("msg:custom", answer);
  return () => model.off("msg:custom", answer);
}

export default { render };
