// Sends what the user has entered, and puts the server's answer in place. No number is made here.

import { chartsRespond } from "./charts.js";
import { namesAreSuggested } from "./suggestions.js";

const FILES = ["studies", "lengths"];
const byId = (id) => document.getElementById(id);
const accepted = () => byId("heading")?.dataset.address ?? "";

// The server keeps no file, so this tab holds them and sends them with every question.
let chosen = {};
let inUse = {};
const filesOfEntry = new Map(); // for Back and Forward
let latest = null; // the one question whose answer is still wanted
let isPlacing = false;
let patience;

function say(text, kind = "") {
  byId("status").textContent = text;
  byId("status").className = kind;
}

function setBusy(isBusy) {
  byId("page").setAttribute("aria-busy", isBusy);
  clearTimeout(patience);
  // A quick answer comes before any sign of waiting, so the page does not flicker.
  if (isBusy) patience = setTimeout(say, 400, "Working…", "busy");
  else say("");
}

function formOf(files) {
  const body = new FormData();
  for (const [key, file] of Object.entries(files)) body.append(key, file, "upload");
  return body;
}

async function post(address, body, signal) {
  try {
    return await fetch(address, { method: "POST", body, signal });
  } catch {
    throw new Error("The explorer does not answer. Start it again with “otolith explore”.");
  }
}

// `how` is "change" for the same fish, "go" for another address, and "return" for Back.
function ask(query, how, files = {}) {
  const text = query.toString();
  const isRepeat = latest?.text === text && FILES.every((key) => latest.files[key] === files[key]);
  if (isRepeat) return;
  latest?.controller.abort();
  const question = { text, how, files: { ...files }, controller: new AbortController() };
  latest = question;
  setBusy(true);
  question.done = answer(question);
}

async function answer(question) {
  const body = formOf(question.files);
  if (question.how === "change") {
    body.append("before", accepted());
    for (const [key, file] of Object.entries(inUse)) {
      if (file !== question.files[key]) body.append(`before.${key}`, file, "upload");
    }
  }
  let page, response, failure;
  try {
    response = await post(`/?${question.text}`, body, question.controller.signal);
    page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("page")) failure = "Something went wrong. The terminal says what.";
  } catch (error) {
    failure = error.message;
  }
  if (question !== latest) return;
  latest = null;
  setBusy(false);
  byId("page").classList.toggle("stale", Boolean(failure));
  if (failure) return say(`${failure} The page has not been updated.`, "failed");
  if (response.ok || question.how === "return") show(page, question);
  else place(page, [byId("error-name"), byId("field-name")]);
}

function show(page, { text, how, files }) {
  const sent = new URLSearchParams(text);
  if (how === "change") {
    place(page, document.querySelectorAll("[data-swap], [data-sync]"), sent);
  } else {
    place(page, [byId("page"), byId("error-name"), byId("field-name")], sent);
    byId("field-name").value = sent.get("name") ?? "";
    chosen = { ...files };
    foldIfNarrow();
    if (how === "go") scrollTo(0, 0);
  }
  document.title = page.title;
  byId("said").textContent = byId("heading")?.querySelector("#subject").textContent ?? "";
  for (const field of document.querySelectorAll("#page [aria-invalid=true]")) unfold(field);
  // The reader's message may ask for one of its flags.
  if (FILES.some((key) => / --\w/.test(byId(`error-${key}`)?.textContent))) byId("reading").open = true;

  const [address, earlier] = [new URLSearchParams(accepted()), inUse];
  inUse = {};
  for (const key of FILES.filter((each) => address.has(each))) {
    inUse[key] = byId(`error-${key}`).hasChildNodes() ? earlier[key] : files[key];
  }
  const search = accepted() && `?${accepted()}`;
  if (how !== "return" && (search !== location.search || FILES.some((k) => inUse[k] !== earlier[k]))) {
    const entry = Math.random();
    filesOfEntry.set(entry, inUse);
    history.pushState(entry, "", `/${search}`);
  }
}

// Fields and tabs stay where they are and only take new attributes, so that no typing or click is
// lost. Other parts are replaced if they differ, and keep their focus and their open sections.
function place(page, parts, sent) {
  const focused = document.activeElement;
  const open = [...document.querySelectorAll("#view details[open]")].map((each) => each.id);
  isPlacing = true;
  for (const old of parts) {
    const fresh = page.getElementById(old.id);
    if (!fresh || !old.isConnected) continue;
    if (!("sync" in old.dataset)) {
      if (!old.isEqualNode(fresh)) old.replaceWith(document.importNode(fresh, true));
      continue;
    }
    for (const name of ["href", "aria-current", "aria-invalid"]) {
      if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
    }
  }
  isPlacing = false;
  for (const id of open) byId(id)?.setAttribute("open", "");
  if (focused.isConnected) return;
  const again = byId(focused.id) ?? byId(`field-${focused.dataset.set}`) ?? byId("view");
  again.focus({ preventScroll: true });
  if (focused.type === "text" && again.type === "text") {
    if (focused.value !== (sent.get(focused.name) ?? "")) again.value = focused.value;
    again.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  }
}

function update() {
  const query = new URLSearchParams(accepted());
  for (const field of byId("settings").elements) {
    if (!field.name) continue;
    const isUnset = field.type === "checkbox" ? !field.checked : field.value === field.dataset.usual;
    if (isUnset || !field.value.trim()) query.delete(field.name);
    else query.set(field.name, field.value);
  }
  ask(query, "change", chosen);
}

function set(key, value) {
  byId("settings").elements[key].value = value;
  if (!value) delete chosen[key];
  update();
}

function search() {
  const name = byId("field-name").value.trim();
  if (!name) return;
  if (name === new URLSearchParams(accepted()).get("name")) return update();
  const carried = new URLSearchParams(byId("heading")?.dataset.carried);
  ask(new URLSearchParams([["name", name], ...carried]), "go");
}

function go(address) {
  ask(new URL(address, location.href).searchParams, "go");
}

async function take(key, file) {
  const { mostBytes, tooLarge } = document.body.dataset;
  const refuse = (text) => {
    const message = document.createElement("p");
    message.textContent = `Not used: ${file.name}${text}.`;
    byId(`error-${key}`).replaceChildren(message);
    byId("said").textContent = message.textContent;
  };
  if (file.size > Number(mostBytes)) return refuse(tooLarge);
  const fish = byId("settings");
  try {
    // A copy, since the browser will not send a file that has since been saved again.
    const copy = new Blob([await file.arrayBuffer()]);
    if (!fish.isConnected) return;
    chosen[key] = copy;
  } catch {
    return refuse(" cannot be read");
  }
  set(key, file.name);
}

// What is copied or downloaded must be of what was just typed.
async function settled() {
  while (latest) await latest.done;
}

async function copy({ id, dataset }) {
  await settled();
  const [button, text] = [byId(id), byId(dataset.copy)];
  if (!button || !text) return;
  try {
    await navigator.clipboard.writeText(text.textContent);
  } catch {
    getSelection().selectAllChildren(text);
    return say("The browser did not allow that. The text is selected, so press Ctrl-C.", "failed");
  }
  byId("said").textContent = "Copied";
  button.classList.add("copied");
  setTimeout(() => button.classList.remove("copied"), 2000);
}

async function download(button) {
  if (button.getAttribute("aria-busy") === "true") return;
  button.setAttribute("aria-busy", true);
  byId("said").textContent = "Preparing the file";
  try {
    await settled();
    const address = `/download/${button.dataset.download}?${accepted()}`;
    const response = await post(address, formOf(inUse));
    if (!response.ok) {
      throw new Error(response.status === 422 ? await response.text() : "The file was not made.");
    }
    const link = document.createElement("a");
    link.download = response.headers.get("Content-Disposition").split("filename=")[1];
    link.href = URL.createObjectURL(await response.blob());
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  } catch (error) {
    say(error.message, "failed");
  }
  button.setAttribute("aria-busy", false);
}

function unfold(field) {
  for (let part = field; (part = part.parentElement.closest("details")); ) part.open = true;
}

const narrow = matchMedia("(max-width: 56rem)");
function foldIfNarrow() {
  byId("inputs")?.toggleAttribute("open", !narrow.matches);
}

document.addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.id === "search") search();
  else update();
});

document.addEventListener("change", ({ target }) => {
  if (isPlacing) return;
  if (target.dataset.file && target.files.length) {
    take(target.dataset.file, target.files[0]);
    target.value = ""; // or choosing the same file again, once it is corrected, would do nothing
  } else if (target.form?.id === "settings" && target.name) update();
});

document.addEventListener("click", (event) => {
  const control = event.target.closest("a[href], button[type=button]");
  if (!control || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  const { dataset } = control;
  event.preventDefault();
  if ("view" in dataset) set("view", dataset.view);
  else if (dataset.set) set(dataset.set, dataset.value ?? control.value);
  else if (dataset.copy) copy(control);
  else if (dataset.download) download(control);
  else if (control.hash) {
    const part = byId(decodeURIComponent(control.hash.slice(1)));
    unfold(part);
    part.focus();
  } else go(control.href);
});

// A file that misses its place must not take the browser away from the page.
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const zone = event.target.closest?.("[data-drop]");
    zone?.classList.toggle("over", kind === "dragover");
    if (kind === "dragover") event.dataTransfer.dropEffect = zone ? "copy" : "none";
    if (kind === "drop" && zone) take(zone.dataset.drop, event.dataTransfer.files[0]);
  });
}

addEventListener("popstate", ({ state }) => {
  ask(new URLSearchParams(location.search), "return", filesOfEntry.get(state));
});
narrow.addEventListener("change", foldIfNarrow);
foldIfNarrow();
chartsRespond(go);
namesAreSuggested();
