// The advice at one offer, chosen among those that were solved.

async function explore(section) {
  const data = await dataOf(section);
  const answer = element("div", { ariaLive: "polite" });
  const names = ["member", ...data.by_member.map(([name]) => name)];
  const headings = names.map((name, at) => element("th", { className: data.layout.columns[at] }, name));
  const show = (at) => {
    const plan = data.plans[data.plan[at]];
    const figures = data.figures.map(([name, values]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, values[at])),
    );
    const rows = data.members.map((member, row) =>
      tableRow(headings, [member, ...data.by_member.map(([, all]) => all[at][row])]),
    );
    const table = element(
      "table",
      { className: data.layout.table },
      element("caption", {}, "For one member, before side payments"),
      element("thead", {}, element("tr", {}, ...headings)),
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
