// Tables that sort and filter. Only a page of rows is ever in the document.

// On a phone a row may be a card, which is taller.
const PAGE_ROWS = matchMedia("screen and (max-width: 40rem)").matches ? 10 : 30;
const FEWEST_TO_FILTER = 8;
const FILTER_HELP = "Type 5, >5, <=5 or 2..5.";

// A test of a column's values, or null if the filter cannot be read.
function testFor(column, typed) {
  if (column.texts) {
    const holds = column.texts.map((text) => text.toLowerCase().includes(typed.toLowerCase()));
    return (code) => holds[code];
  }
  const [, sign = "=", rest] = typed.match(/^(<=|>=|<|>|=)?(.*)$/);
  const ends = rest.split("..").map((text) => (text.trim() ? Number(text) : NaN));
  if (ends.some(Number.isNaN) || ends.length > (sign === "=" ? 2 : 1)) return null;
  const [low, high = low] = ends;
  const test = {
    "=": (value) => low <= value && value <= high,
    "<": (value) => value < low,
    ">": (value) => value > low,
    "<=": (value) => value <= low,
    ">=": (value) => value >= low,
  }[sign];
  return (value) => value !== null && test(value);
}

function sortKeys(column) {
  if (!column.texts) return column.values;
  const { compare } = new Intl.Collator("en", { numeric: true });
  const ranks = new Map(column.texts.toSorted(compare).map((text, rank) => [text, rank]));
  return column.values.map((code) => ranks.get(column.texts[code]) ?? null);
}

function cellText(column, row) {
  const value = column.values[row];
  return String((column.texts ? column.texts[value] : value) ?? "");
}

async function enliven(details) {
  const columns = await dataOf(details);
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
    let unread = false;
    rows = order;
    filters.forEach(({ value }, at) => {
      if (!value.trim()) return;
      const test = testFor(columns[at], value.trim());
      unread ||= !test;
      rows = test ? rows.filter((row) => test(columns[at].values[row])) : [];
    });
    show(0);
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
    details.querySelector(".scroll").after(element("p", { className: "quiet" }, status, " ", back, " ", onward));
  }
  details.classList.add("live");
  show(0);
}

for (const details of document.querySelectorAll("details:has(script.data)")) {
  if (details.open) enliven(details);
  else details.addEventListener("toggle", () => enliven(details), { once: true });
}
