// Keeps the user's choices in this tab, since a reload starts a new kernel.
function initialize({ model }) {
  const key = model.get("key");
  if (!key) return;
  model.on("change:text", () => sessionStorage.setItem(key, model.get("text")));
}

function render({ model }) {
  const stored = sessionStorage.getItem(model.get("key"));
  if (!stored || stored === model.get("text")) return;
  model.set("recalled", stored);
  model.save_changes();
}

export default { initialize, render };
