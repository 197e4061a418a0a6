"use strict";
// The scripts of this folder are joined in the order of their names.

const token = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);

// Children that are text stay text.
function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children.flat().filter((child) => child !== null));
  return made;
}

function button(label, onclick, properties = {}) {
  return element("button", { onclick, ...properties }, label);
}

function say(text, isError = false) {
  Object.assign(byId("message"), {
    textContent: text,
    hidden: !text,
    className: isError ? "error" : "",
  });
}

async function request(path, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const sent = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`/api/${path}`, { headers, ...sent });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

async function ask(path, parameters = {}) {
  return (await request(`${path}?${new URLSearchParams(parameters)}`)).json();
}

// Gives null after a refusal, which it shows.
async function act(path, body = {}) {
  try {
    const answer = await (await request(path, body)).json();
    say("");
    return answer;
  } catch (problem) {
    say(problem.message, true);
    return null;
  }
}

const edit = (...edits) => act("edits", { edits });
const set = (type, name, fields) => edit({ op: "set", type, name, fields, pin: byId("pins").checked });

// A box for one field's text, with the values that it can have on offer.
function inputFor(type, column, value, onchange) {
  const input = element("input", { value, ariaLabel: column.name, title: column.type });
  if (column.options.length) {
    const id = `options ${type}.${column.name}`;
    const list = byId(id) ?? document.body.appendChild(element("datalist", { id }));
    input.onfocus = () => list.replaceChildren(...column.options.map((each) => new Option(each)));
    input.setAttribute("list", id);
  }
  if (onchange) {
    input.onchange = async () => {
      if (!(await onchange(input.value))) input.value = value;
    };
  }
  return input;
}

// Keeps the focus on the control at the same place, and never takes away what is being typed.
function refill(container, ...children) {
  const controls = () => [...container.querySelectorAll("input, button, summary")];
  const active = document.activeElement;
  const at = controls().indexOf(active);
  if (at >= 0 && active.dataset.typing) return;
  container.replaceChildren(...children);
  controls()[at]?.focus({ preventScroll: true });
}
addEventListener("input", (event) => (event.target.dataset.typing = "yes"));
addEventListener("change", (event) => delete event.target.dataset.typing);
