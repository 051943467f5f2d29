// Tables that sort and filter. Only a page of rows is ever in the document.

// On a phone a row may be a card, which is taller.
const PAGE_ROWS = matchMedia("screen and (max-width: 40rem)").matches ? 10 : 30;
const FEWEST_TO_FILTER = 8;

// The digits of `cell_text` in tables.py.
function shownNumber(value) {
  if (Math.abs(value) >= 1e4) return Number(value.toFixed(2));
  return Number(Number(value.toFixed(12)).toPrecision(6));
}

// An empty cell is NaN, or among texts -1.
async function columnsOf(details) {
  const columns = await dataOf(details);
  columns.forEach((column) => (column.values = column.values.map(Number)));
  return columns;
}

function sortKeys(column) {
  if (!column.texts) return column.values.map((value) => (Number.isNaN(value) ? null : value));
  const { compare } = new Intl.Collator("en", { numeric: true });
  const ranks = new Map(column.texts.toSorted(compare).map((text, rank) => [text, rank]));
  return column.values.map((code) => ranks.get(column.texts[code]) ?? null);
}

function cellText(column, row) {
  if (column.texts) return column.texts[column.values[row]] ?? "";
  return Number.isNaN(column.shown[row]) ? "" : String(column.shown[row]);
}

async function enliven(details) {
  const columns = await columnsOf(details);
  columns.forEach((column) => (column.shown = column.texts ? null : column.values.map(shownNumber)));
  const { tHead, tBodies } = details.querySelector("table");
  const headings = [...tHead.rows[0].cells];
  const filters = headings.map((heading, at) =>
    element("input", {
      type: "search",
      size: 1,
      placeholder: columns[at].texts ? "filter" : "as >5",
      ariaLabel: `Filter ${heading.textContent}`,
    }),
  );
  const status = element("span", { role: "status" });
  // It says what is filtered, since the boxes are not printed.
  const note = element("span", { role: "note" });
  const [back, onward] = ["Previous", "Next"].map((text) => element("button", {}, text));
  let order = columns[0].values.map((_, row) => row);
  let [rows, first] = [order, 0];

  function show(from) {
    const page = rows.slice((first = from), first + PAGE_ROWS);
    tBodies[0].replaceChildren(
      ...page.map((row) => tableRow(headings, columns.map((column) => cellText(column, row)))),
    );
    const [start, end, all] = [first + 1, first + page.length, rows.length].map((n) => n.toLocaleString("en-US"));
    status.textContent = page.length ? `Rows ${start} to ${end} of ${all}.` : "No row matches.";
    back.disabled = !first;
    onward.disabled = first + PAGE_ROWS >= rows.length;
    back.hidden = onward.hidden = rows.length <= PAGE_ROWS;
  }

  function filter() {
    const notes = [];
    let unread = false;
    rows = order;
    filters.forEach(({ value }, at) => {
      const typed = value.trim();
      if (!typed) return;
      const found = filterFor(columns[at], typed);
      unread ||= !found;
      rows = found ? rows.filter(found.test) : [];
      notes.push(`${columns[at].name} ${found?.rounds ? "rounds to " : ""}${typed}`);
    });
    show(0);
    note.textContent = notes.length ? `Filter: ${notes.join("; ")}.` : "";
    if (unread) status.textContent = `A filter cannot be read. ${FILTER_HELP}`;
  }

  function sortBy(at) {
    const sign = headings[at].ariaSort === "ascending" ? -1 : 1;
    const keys = sortKeys(columns[at]);
    // Empty cells come last either way.
    order = order.toSorted((a, b) => (keys[a] === null) - (keys[b] === null) || sign * (keys[a] - keys[b]));
    headings.forEach((heading) => (heading.ariaSort = null));
    headings[at].ariaSort = sign > 0 ? "ascending" : "descending";
    filter();
  }

  headings.forEach((heading, at) =>
    heading.replaceChildren(element("button", { onclick: () => sortBy(at) }, ...heading.childNodes)),
  );
  back.onclick = () => show(first - PAGE_ROWS);
  onward.onclick = () => show(first + PAGE_ROWS);
  if (order.length >= FEWEST_TO_FILTER) {
    headings.forEach((heading, at) => heading.append(filters[at]));
    tHead.oninput = filter;
    details.querySelector(".scroll").after(element("p", { className: "quiet" }, status, " ", note, " ", back, " ", onward));
  }
  details.classList.add("live");
  show(0);
}

for (const details of document.querySelectorAll("details:has(script.data)")) {
  // One row has nothing to sort.
  if (details.querySelectorAll("tbody tr").length < 2) continue;
  if (details.open) enliven(details);
  else details.addEventListener("toggle", () => enliven(details), { once: true });
}
