// What the charts, tables and explorer share. Text reaches the page only as text nodes.

async function unpacked(holder) {
  const bytes = Uint8Array.from(atob(holder.textContent), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

async function dataOf(part) {
  return JSON.parse(await unpacked(part.querySelector("script.data")));
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Each cell is set like its heading, which it repeats where rows are cards.
function tableRow(headings, texts) {
  const cells = texts.map((text, at) => {
    const cell = element("td", { className: headings[at].className }, text);
    cell.dataset.label = headings[at].textContent.replaceAll("_", " ");
    return cell;
  });
  return element("tr", {}, ...cells);
}

// A list for each control. `show` gets the place of their combination, the last one fastest.
function controlsFor(controls, start, show) {
  const lists = controls.map(([, values], at) => {
    const list = element("select", {}, ...values.map((text) => new Option(text)));
    list.selectedIndex = start ? start[at] : Math.floor((values.length - 1) / 2);
    return list;
  });
  const update = () => show(lists.reduce((at, list) => at * list.length + list.selectedIndex, 0));
  const labels = lists.map((list, at) => element("label", {}, element("span", {}, controls[at][0]), list));
  update();
  return element("div", { className: "controls", onchange: update }, ...labels);
}

// For browsers whose style sheets cannot open what is closed.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open])");
  closed.forEach((details) => (details.open = true));
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
});
