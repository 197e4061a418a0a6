// Choosing and dragging marks, by pointer and by keys.

const DRAG_PIXELS = 6;
const TARGETS = "[data-atom], [data-sets]";
const pictures = byId("pictures");
let carried = null;
let pressed = null;

const atomOf = (mark) => ({ type: mark.closest("[data-type]").dataset.type, name: mark.dataset.atom });
const marksOf = (atom, within = pictures) =>
  [...within.querySelectorAll(`[data-atom="${CSS.escape(atom.name)}"]`)].filter(
    (mark) => atomOf(mark).type === atom.type,
  );

function only(className, marks) {
  for (const old of pictures.querySelectorAll(`.${className}`)) old.classList.remove(className);
  for (const mark of marks) mark.classList.add(className);
}

function markChosen() {
  only("chosen", chosen ? marksOf(chosen) : []);
  only("carried", carried ? marksOf(carried) : []);
}

function focusOn(mark, options) {
  for (const old of pictures.querySelectorAll('[tabindex="0"]')) old.tabIndex = -1;
  mark.tabIndex = 0;
  mark.ariaLabel ??= mark.dataset.atom ? `${mark.dataset.atom}: ${mark.textContent}` : mark.dataset.sets;
  if (options) mark.focus(options);
}

function drawPictures() {
  view.pictures.forEach(({ type, html }, at) => {
    const frame = pictures.children[at] ?? pictures.appendChild(element("div", {}));
    if (frame.drawn === html) return;
    const focused = frame.contains(document.activeElement) && document.activeElement.dataset.atom;
    const scrolled = [...frame.querySelectorAll(".scroll")].map((x) => [x.scrollLeft, x.scrollTop]);
    frame.innerHTML = frame.drawn = html; // the server has escaped all that users wrote
    frame.dataset.type = type;
    frame.querySelectorAll(".scroll").forEach((each, index) => each.scrollTo(...(scrolled[index] ?? [0, 0])));
    frame.querySelector("svg")?.setAttribute("role", "group");
    const [again] = focused ? marksOf({ type, name: focused }, frame) : [];
    if (again) focusOn(again, { preventScroll: true });
  });
  while (pictures.children.length > view.pictures.length) pictures.lastChild.remove();
  for (const frame of pictures.children) {
    const { type } = frame.dataset;
    const pinned = new Set(view.pinned[type]);
    const changed = new Set(view.changed.filter(([own]) => own === type).map(([, name]) => name));
    for (const mark of frame.querySelectorAll("[data-atom]")) {
      mark.classList.toggle("pinned", pinned.has(mark.dataset.atom));
      mark.classList.toggle("changed", changed.has(mark.dataset.atom));
    }
  }
  const first = pictures.querySelector("[data-atom]");
  if (first && !pictures.querySelector('[tabindex="0"]')) focusOn(first);
  markChosen();
}

function pickUp(atom) {
  carried = atom;
  pictures.classList.toggle("carrying", Boolean(atom));
  only("over", []);
  markChosen();
  if (!pressed) say(atom ? `Choose where ${atom.name} goes. Escape cancels.` : "");
}

function putDown(target, isBefore = false) {
  const atom = carried;
  pickUp(null);
  if (!target || target.closest("[data-type]").dataset.type !== atom.type) return;
  const onto = target.dataset.atom;
  if (onto === undefined) set(atom.type, atom.name, JSON.parse(target.dataset.sets));
  else if (onto !== atom.name) edit({ op: "drag", ...atom, onto, before: isBefore, pin: byId("pins").checked });
}

function targetAt({ clientX, clientY }) {
  return document.elementFromPoint(clientX, clientY)?.closest(`#pictures :is(${TARGETS})`) ?? null;
}

function isOnFirstHalf(event, target) {
  const box = target?.getBoundingClientRect();
  return Boolean(target?.classList.contains("bar")) && event.clientX < box.x + box.width / 2;
}

// A finger scrolls, and moves a mark by the panel's button.
pictures.onpointerdown = (event) => {
  const mark = event.target.closest("[data-atom]");
  const drags = mark && !carried && event.button === 0 && event.pointerType !== "touch";
  pressed = drags ? { atom: atomOf(mark), x: event.clientX, y: event.clientY } : null;
};

addEventListener("pointermove", (event) => {
  if (pressed && !carried && Math.hypot(event.clientX - pressed.x, event.clientY - pressed.y) > DRAG_PIXELS) {
    pickUp(pressed.atom);
  }
  if (carried) only("over", [targetAt(event)].filter(Boolean));
});

addEventListener("pointerup", (event) => {
  const target = targetAt(event);
  if (carried && (pressed || target)) {
    putDown(target, isOnFirstHalf(event, target));
  } else if (target?.dataset.atom !== undefined) {
    focusOn(target, { preventScroll: true });
    choose(atomOf(target));
  }
  pressed = null;
});

function nearest(from, [dx, dy]) {
  const centre = (each) => {
    const box = each.getBoundingClientRect();
    return [box.x + box.width / 2, box.y + box.height / 2];
  };
  const [x, y] = centre(from);
  let [best, least] = [null, Infinity];
  for (const each of from.closest("[data-type]").querySelectorAll(carried ? TARGETS : "[data-atom]")) {
    const [u, v] = centre(each);
    const ahead = (u - x) * dx + (v - y) * dy;
    const distance = ahead + 4 * Math.abs((u - x) * dy + (v - y) * dx); // straight on is preferred
    if (ahead > 1 && distance < least) [best, least] = [each, distance];
  }
  return best;
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

pictures.onkeydown = (event) => {
  const target = event.target.closest(TARGETS);
  if (!target || event.ctrlKey || event.metaKey || event.altKey) return;
  const atom = target.dataset.atom === undefined ? null : atomOf(target);
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (key in ARROWS) focusOn(nearest(target, ARROWS[key]) ?? target, {});
  else if (carried && (key === "m" || key === "Enter")) putDown(target, event.shiftKey);
  else if (atom && key === "m") pickUp(atom);
  else if (atom && key === "Enter") choose(atom).then(() => byId("atom").focus());
  else if (atom && key === "p") togglePin(atom);
  else if (atom && key === "Delete") remove(atom);
  else return;
  event.preventDefault();
};
