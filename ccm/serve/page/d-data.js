// The table of a type's atoms or links, in which any fact can be changed.

const PAGE_ROWS = 25;
let firstRow = 0;
const draft = new Map(); // the cells of the row to add

function rowOf(type, { columns, is_link: isLink }, cells) {
  const name = isLink ? cells.slice(0, 2) : cells[0];
  const shown = cells.map((text, at) => {
    const column = columns[at];
    const isFixed = column.role === "key" || column.role === "derived";
    return isFixed ? text : inputFor(type, column, text, (typed) => set(type, name, { [column.name]: typed }));
  });
  const actions = isLink
    ? [button("Remove", () => edit({ op: "unlink", type, name }))]
    : [button("Why", () => choose({ type, name })), " ", button("Remove", () => remove({ type, name }))];
  return element("tr", {}, [...shown, actions].map((cell) => element("td", {}, cell)));
}

function newRow(type, { columns, is_link: isLink }) {
  async function add() {
    const fields = Object.fromEntries([...draft].filter(([, text]) => text !== ""));
    const { from = "", to = "", ...own } = fields;
    const made = isLink ? { op: "link", type, name: [from, to], fields: own } : { op: "add", type, fields };
    if (await edit(made)) {
      draft.clear();
      showTable();
    }
  }
  const inputs = columns.map((column) => {
    if (column.role === "derived") return "";
    const input = inputFor(type, column, draft.get(column.name) ?? "");
    input.placeholder = column.type;
    input.oninput = () => draft.set(column.name, input.value);
    input.onkeydown = (event) => event.key === "Enter" && add();
    return input;
  });
  const cells = [...inputs, button("Add", add)].map((cell) => element("td", {}, cell));
  return element("tr", { className: "new" }, cells);
}

async function showTable() {
  const type = byId("type").value;
  if (!byId("data").open || !type) return;
  const query = { type, find: byId("find").value, offset: firstRow, limit: PAGE_ROWS };
  const table = await ask("rows", query);
  if (type !== byId("type").value || query.find !== byId("find").value) return;
  const head = element("tr", {}, table.columns.map((column) => element("th", {}, column.name)));
  const rows = table.rows.map((cells) => rowOf(type, table, cells));
  refill(byId("table"), element("table", {}, head, newRow(type, table), rows));
  byId("count").textContent = `${Math.min(firstRow + 1, table.count)} to ${firstRow + rows.length} of ${table.count}`;
  byId("earlier").disabled = firstRow === 0;
  byId("later").disabled = firstRow + PAGE_ROWS >= table.count;
}

function listTypes() {
  const select = byId("type");
  const names = Object.keys(view.types);
  if (names.join() !== [...select.options].map((option) => option.value).join()) {
    select.replaceChildren(...names.map((name) => new Option(name)));
  }
}

function turnTo(row) {
  firstRow = row;
  showTable();
}

byId("data").ontoggle = showTable;
byId("find").oninput = () => turnTo(0);
byId("earlier").onclick = () => turnTo(firstRow - PAGE_ROWS);
byId("later").onclick = () => turnTo(firstRow + PAGE_ROWS);
byId("type").onchange = () => {
  draft.clear();
  turnTo(0);
};
