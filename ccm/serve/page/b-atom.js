// The panel of the chosen atom: its fields, and what other values would do.

const MOST_NAMED = 3;
let chosen = null;

function choose(atom) {
  chosen = atom;
  markChosen();
  return showAtom();
}

function some(verb, names) {
  if (!names.length) return null;
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
  return element("span", { className: verb }, `${verb} ${names.slice(0, MOST_NAMED).join(", ")}${more}`);
}

const signed = (number) => (number > 0 ? "+" : "") + Number(number.toPrecision(6));

function offer(atom, why, other) {
  const rises = other.levels.map((level, at) => signed(level - why.levels[at])).join(" / ");
  const more = other.violations - why.violations;
  const label = other.field === "position" ? other.text : `${other.field} ${other.text}`;
  const parts = [
    element("b", {}, label),
    ` ${view.goal} ${rises}${more ? `, violations ${signed(more)}` : ""}`,
    some("gains", other.gains),
    some("breaks", other.breaks),
  ];
  return element("li", {}, button(parts, () => set(atom.type, atom.name, other.settings)));
}

function togglePin({ type, name }) {
  return edit({ op: view.pinned[type].includes(name) ? "unpin" : "pin", type, name });
}

async function remove({ type, name }) {
  if (await edit({ op: "remove", type, name })) say(`${name} is removed. Undo brings it back.`);
}

async function showAtom() {
  const atom = chosen;
  const panel = byId("atom");
  const why = atom && (await ask("why", atom).catch(() => null));
  if (atom !== chosen) return;
  panel.hidden = !why;
  if (!why) return;
  const fields = why.fields.flatMap((field) => [
    element("span", {}, field.name + (why.pinned.includes(field.name) ? " (pinned)" : "")),
    field.role === "derived"
      ? element("span", {}, field.text)
      : inputFor(atom.type, field, field.text, (text) => set(atom.type, atom.name, { [field.name]: text })),
  ]);
  const isChosen = why.fields.some((field) => field.role === "var");
  const isPinned = view.pinned[atom.type].includes(atom.name);
  refill(
    panel,
    element("h2", {}, atom.name, button("×", () => choose(null), { ariaLabel: "Close" })),
    element(
      "div",
      { className: "tools" },
      button(isPinned ? "Unpin" : "Pin", () => togglePin(atom), { disabled: !isChosen }),
      button("Move…", () => pickUp(atom), { disabled: !isChosen }),
      button("Remove", () => remove(atom)),
    ),
    element("h3", { hidden: !why.alternatives.length }, "Why not otherwise"),
    element("ul", {}, why.alternatives.map((other) => offer(atom, why, other))),
    element("div", { className: "fields" }, fields),
  );
}
