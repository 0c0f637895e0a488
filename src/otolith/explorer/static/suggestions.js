// A list of names under any field that asks for one.

const list = document.createElement("ul");
list.id = "suggestions";
list.setAttribute("role", "listbox");
list.setAttribute("aria-label", "Suggested names");
let field = null;
let turn = 0; // an answer from an earlier turn is dropped

function close() {
  turn += 1;
  list.remove();
  list.replaceChildren();
  field?.setAttribute("aria-expanded", false);
  field?.removeAttribute("aria-activedescendant");
}

function optionOf({ name, also, rank, studies }, position) {
  const [option, title, about] = ["li", "b", "small"].map((tag) => document.createElement(tag));
  const count = `${studies.toLocaleString("en")} ${studies === 1 ? "study" : "studies"}`;
  title.textContent = option.dataset.name = name;
  about.textContent = [also, rank !== "species" && rank, count].filter(Boolean).join(", ");
  option.id = `suggestion-${position}`;
  option.setAttribute("role", "option");
  option.append(title, " ", about);
  return option;
}

async function suggest(text) {
  const mine = (turn += 1);
  const names = await fetch(`/suggest?${new URLSearchParams({ q: text })}`)
    .then((response) => response.json())
    .catch(() => []);
  if (mine !== turn) return;
  close();
  if (!names.length) return;
  list.append(...names.map(optionOf));
  field.after(list);
  field.setAttribute("aria-expanded", true);
}

function move(step) {
  const options = [...list.children];
  const at = options.findIndex((each) => each.ariaSelected === "true");
  const next = options.at((at < 0 && step < 0 ? -1 : at + step) % options.length);
  for (const each of options) each.setAttribute("aria-selected", each === next);
  field.setAttribute("aria-activedescendant", next.id);
}

function choose(option) {
  field.value = option.dataset.name;
  close();
  field.form.requestSubmit();
}

function attend(target) {
  if (!target.matches?.("[data-suggest]")) return false;
  if (field !== target) {
    field = target;
    const roles = { role: "combobox", "aria-autocomplete": "list", "aria-controls": list.id };
    for (const [name, value] of Object.entries(roles)) field.setAttribute(name, value);
    close();
  }
  return true;
}

export function namesAreSuggested() {
  attend(document.activeElement);
  document.addEventListener("focusin", ({ target }) => attend(target));
  document.addEventListener("focusout", close);
  document.addEventListener("submit", close);
  document.addEventListener("input", ({ target }) => attend(target) && suggest(target.value));
  document.addEventListener("keydown", (event) => {
    if (event.target !== field || !list.isConnected) return;
    const selected = list.querySelector("[aria-selected=true]");
    if (event.key === "ArrowDown" || event.key === "ArrowUp") move(event.key === "ArrowUp" ? -1 : 1);
    else if (event.key === "Enter" && selected) choose(selected);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // the field keeps focus
  list.addEventListener("click", ({ target }) => target.closest("li") && choose(target.closest("li")));
  fetch("/suggest").catch(() => {}); // the server builds its index while the user starts to type
}
