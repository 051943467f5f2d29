// What a reader types above a column, as a test of its values.

const FILTER_HELP = "Type 5, >5, <=5, 2..5 or 90%.";
const SIGNS = { "≤": "<=", "≥": ">=", "−": "-", "–": "..", " to ": ".." };
// Commas only between thousands, so that a decimal comma is refused and not misread.
const NUMBER = /^([+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*))(?:\.(\d*))?(?:e([+-]?\d+))?\s*(%?)$/i;
// The findings' words for the codes that tables hold.
const WORDS_FOR = {
  network: "pool, pooled, pooling, cooperate",
  cooperate: "pool, pooled, pooling, network",
  alone: "work alone, working alone, independent",
  stay_independent: "work alone, working alone",
  reject: "refuse",
  refuse: "reject",
  take: "accept",
  undecided: "too close to call",
  True: "yes",
  False: "no",
};

// A number and the unit of its last digit, or null. In a column of shares, 90% is 0.9.
function numberIn(text, inPercent) {
  const [, whole, decimals = "", exponent = "0", percent] = text.trim().match(NUMBER) ?? [];
  if (whole === undefined) return null;
  const power = Number(exponent) - (percent && !inPercent ? 2 : 0);
  const value = Number(`${whole.replaceAll(",", "")}.${decimals}e${power}`);
  return Number.isNaN(value) ? null : { value, unit: 10 ** (power - decimals.length) };
}

function textFilter(column, typed) {
  const simple = (text) => text.toLowerCase().replaceAll("_", " ");
  const wanted = simple(typed);
  const holds = column.texts.map((text) => {
    const others = Object.hasOwn(WORDS_FOR, text) ? WORDS_FOR[text].split(", ") : [];
    return simple(text).includes(wanted) || others.some((word) => word.startsWith(wanted));
  });
  return { test: (row) => holds[column.values[row]] };
}

// Findings round their figures, so a figure that no cell shows finds those that round to it.
function equalityFilter(column, { value, unit }) {
  if (column.shown.includes(value)) return { test: (row) => column.shown[row] === value };
  return { test: (row) => Math.abs(column.values[row] - value) <= unit / 2, rounds: true };
}

function numberFilter(column, typed) {
  const standard = Object.entries(SIGNS).reduce((text, [sign, plain]) => text.replaceAll(sign, plain), typed);
  const [, sign = "=", rest] = standard.match(/^(<=|>=|<|>|=)?(.*)$/);
  const inPercent = /percent|%/.test(column.name);
  const ends = rest.split("..").map((text) => numberIn(text, inPercent));
  if (ends.includes(null) || ends.length > (sign === "=" ? 2 : 1)) return null;
  if (sign === "=" && ends.length === 1) return equalityFilter(column, ends[0]);
  const [low, high] = ends.map((end) => end.value);
  const holds = {
    "=": (value) => low <= value && value <= high,
    "<": (value) => value < low,
    ">": (value) => value > low,
    "<=": (value) => value <= low,
    ">=": (value) => value >= low,
  }[sign];
  return { test: (row) => holds(column.shown[row]) };
}

// A `test` of a row's number, and whether it `rounds`; or null if the filter cannot be read.
function filterFor(column, typed) {
  return column.texts ? textFilter(column, typed) : numberFilter(column, typed);
}
