// A mailed page has no files beside it, so it makes what it can from its own data.

function save(name, address) {
  element("a", { href: address, download: name }).click();
}

function csvField(column, row) {
  const value = column.values[row];
  if (column.fields) return column.fields[value] ?? "";
  return Number.isNaN(value) ? "" : String(value).replace("Infinity", "inf");
}

async function saveTable(details, name) {
  const columns = await columnsOf(details);
  const header = columns.map((column) => column.heading);
  const rows = columns[0].values.map((_, row) => columns.map((column) => csvField(column, row)));
  const text = [header, ...rows].map((fields) => `${fields.join(",")}\n`).join("");
  // A byte-order mark tells Excel that it is UTF-8.
  const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : "";
  save(name, URL.createObjectURL(new Blob([mark, text], { type: "text/csv" })));
}

for (const button of document.querySelectorAll("button[data-file]")) {
  const part = button.closest("details, figure");
  const { file } = button.dataset;
  button.onclick = () => (part.matches("figure") ? save(file, part.querySelector("img").src) : saveTable(part, file));
}

// Whether the page is still in its study's folder. Only its address can tell, without a request.
function isAtHome() {
  const [folder, file] = location.pathname.split("/").slice(-2);
  const home = document.querySelector("nav")?.dataset.folder;
  return home !== undefined && folder === encodeURIComponent(home) && ["", "index.html"].includes(file);
}

document.body.classList.add(isAtHome() ? "at-home" : "away");
