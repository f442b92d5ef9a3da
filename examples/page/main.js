import { protocols } from "./protocols.js";

const form = document.querySelector("form");
const button = form.querySelector("button");

/** `append` makes text nodes of strings, so nothing that was typed or received becomes markup. */
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

async function run(card, text) {
  const [list, status] = [card.querySelector("ol"), card.querySelector("output")];
  const show = (state) => {
    card.dataset.state = state;
    status.textContent = state;
  };
  const log = (mark, note, value = "") => {
    const line = element("span", "", note, " ", element("bdi", "", value));
    list.append(element("li", "", element("span", "mark", mark), line));
  };
  list.replaceChildren();
  show("running");
  try {
    await protocols[card.id](text, log);
    show("works");
  } catch (error) {
    log("×", `${error.message}. Is the server still running?`);
    show("failed");
  }
}

let isBusy = false;

async function runAll() {
  if (isBusy) return;
  isBusy = true;
  button.ariaDisabled = "true";
  const { value } = form.elements.text;
  await Promise.all([...document.querySelectorAll("section")].map((card) => run(card, value)));
  button.ariaDisabled = "false";
  isBusy = false;
}

for (const place of document.querySelectorAll(".origin")) place.textContent = location.origin;
for (const place of document.querySelectorAll(".port")) place.textContent = location.port || "80";
form.onsubmit = (event) => {
  event.preventDefault();
  runAll();
};
runAll();
