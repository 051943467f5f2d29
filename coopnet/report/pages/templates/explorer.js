// The advice at one offer, chosen among those that were solved.

function figureText(name, value) {
  if (value === null) return "-";
  if (name.includes("fill rate")) {
    return value >= 0.9995 && value < 1 ? ">99.9%" : `${(100 * value).toFixed(1)}%`;
  }
  const decimals = name.endsWith("(%)") ? 0 : 2;
  const digits =
    value && Math.abs(value) < 0.1
      ? { maximumSignificantDigits: 3 }
      : { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", digits);
}

async function explore(section) {
  const data = await dataOf(section);
  const answer = element("div", { ariaLive: "polite" });
  const show = (at) => {
    const plan = data.plans[data.plan[at]];
    const figures = data.figures.map(([name, values]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, figureText(name, values[at]))),
    );
    const rows = data.members.map((member, row) =>
      tableRow("td", [member, ...data.by_member.map(([name, all]) => figureText(name, all[at][row]))]),
    );
    const table = element(
      "table",
      {},
      element("caption", {}, "For one member, before side payments"),
      element("thead", {}, tableRow("th", ["member", ...data.by_member.map(([name]) => name)])),
      element("tbody", {}, ...rows),
    );
    answer.replaceChildren(
      element("p", { className: "lead" }, `${plan[0].toUpperCase()}${plan.slice(1)}.`),
      element("dl", {}, ...figures),
      data.by_member.length ? element("div", { className: "scroll" }, table) : "",
    );
  };
  section.append(controlsFor(data.controls, data.start, show), answer);
  section.append(element("p", { className: "quiet" }, data.basis));
  section.hidden = false;
}

document.querySelectorAll(".explorer").forEach(explore);
