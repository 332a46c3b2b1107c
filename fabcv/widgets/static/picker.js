// A list of tick boxes with a search. Labels are only ever set as text.
const MOST_SHOWN = 300;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function render({ model, el }) {
  const search = element("input", { type: "search", placeholder: "search" });
  const [list, count] = [element("div", { className: "boxes" }), element("span")];
  const isTicked = (chosen, at) => chosen.has(at) !== model.get("inverted");

  function matches() {
    const wanted = search.value.toLowerCase();
    const shown = model.get("shown");
    const has = (label, at) => `${label}\n${shown[at]}`.toLowerCase().includes(wanted);
    return model.get("labels").flatMap((label, at) => (has(label, at) ? at : []));
  }

  function tick(positions, ticked) {
    const chosen = new Set(model.get("value"));
    for (const at of positions) ticked === model.get("inverted") ? chosen.delete(at) : chosen.add(at);
    model.set("value", [...chosen].sort((a, b) => a - b));
    model.save_changes();
  }

  function update() {
    const [labels, chosen] = [model.get("labels"), new Set(model.get("value"))];
    for (const box of list.querySelectorAll("input")) box.checked = isTicked(chosen, box.position);
    const ticked = model.get("inverted") ? labels.length - chosen.size : chosen.size;
    count.textContent = `${ticked.toLocaleString()} of ${labels.length.toLocaleString()} ticked`;
  }

  function draw() {
    const [labels, shown, found] = [model.get("labels"), model.get("shown"), matches()];
    const boxes = found.slice(0, MOST_SHOWN).map((position) => {
      const onchange = (event) => tick([position], event.target.checked);
      const box = element("input", { type: "checkbox", position, onchange });
      return element("label", { title: labels[position] }, box, shown[position]);
    });
    const longest = Math.max(12, ...boxes.map((box) => box.textContent.length));
    list.style.setProperty("--column", `${longest + 4}ch`);
    const more = found.length - boxes.length;
    list.replaceChildren(...boxes, more ? `and ${more.toLocaleString()} more: search for them` : "");
    update();
  }

  const button = (textContent, ticked) =>
    element("button", { className: "jupyter-button", textContent, onclick: () => tick(matches(), ticked) });
  el.classList.add("fabcv-picker", "mathjax_ignore", "tex2jax_ignore");
  el.append(element("div", {}, search, button("Tick these", true), button("Untick these", false), count), list);
  search.oninput = draw;
  model.on("change:labels", draw);
  model.on("change:shown", draw);
  model.on("change:value", update);
  draw();
}

export default { render };
