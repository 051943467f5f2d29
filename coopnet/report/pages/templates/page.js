// What the charts, tables and explorer share. Text reaches the page only as text nodes.

const LONG_TEXT = 30;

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

function tableRow(tag, cells) {
  return element("tr", {}, ...cells.map((cell) => element(tag, { className: cell.length > LONG_TEXT ? "long" : "" }, cell)));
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
