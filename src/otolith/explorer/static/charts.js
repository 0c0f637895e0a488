// Shows the server's text for the nearest point of a chart, by pointer or by keyboard.

const REACH = 30; // how near a click must be to follow a point's link
const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const states = new WeakMap();

function stateOf(chart) {
  if (!states.has(chart)) states.set(chart, { hints: JSON.parse(chart.dataset.hints), at: -1 });
  return states.get(chart);
}

function point(chart, at) {
  const state = stateOf(chart);
  const [ring, box] = [chart.querySelector(".pointed"), chart.nextElementSibling];
  if (at === state.at) return;
  state.at = at;
  box.hidden = at < 0;
  ring.setAttribute("visibility", at < 0 ? "hidden" : "visible");
  chart.classList.toggle("leads", Boolean(state.hints[at]?.[3]));
  if (at < 0) return;
  const [x, y, text] = state.hints[at];
  ring.setAttribute("cx", x);
  ring.setAttribute("cy", y);
  box.textContent = text;
  const frame = chart.parentElement.getBoundingClientRect();
  const spot = new DOMPoint(x, y).matrixTransform(chart.getScreenCTM());
  const left = spot.x - frame.left - box.offsetWidth / 2;
  box.style.left = `${Math.max(0, Math.min(left, frame.width - box.offsetWidth))}px`;
  box.style.top = `${spot.y - frame.top - box.offsetHeight - 12}px`;
}

function nearest(chart, { clientX, clientY }) {
  const spot = new DOMPoint(clientX, clientY).matrixTransform(chart.getScreenCTM().inverse());
  const { hints } = stateOf(chart);
  const weight = "followsX" in chart.dataset ? 0.15 : 1;
  const distances = hints.map(([x, y]) => Math.hypot(x - spot.x, weight * (y - spot.y)));
  const least = Math.min(...distances);
  return least > REACH && hints.some((hint) => hint[3]) ? -1 : distances.indexOf(least);
}

export function chartsRespond(go) {
  const on = (kind, respond) =>
    document.addEventListener(kind, (event) => {
      const chart = event.target.closest?.("svg[data-hints]");
      if (chart) respond(chart, event, stateOf(chart));
    });
  const follow = ({ hints, at }) => hints[at]?.[3] && go(hints[at][3]);

  on("pointermove", (chart, event) => point(chart, nearest(chart, event)));
  on("pointerout", (chart, event) => chart.contains(event.relatedTarget) || point(chart, -1));
  on("focusout", (chart) => point(chart, -1));
  on("click", (chart, event, state) => {
    point(chart, nearest(chart, event));
    follow(state);
  });
  on("keydown", (chart, event, state) => {
    const last = state.hints.length - 1;
    const stepped = Math.max(0, Math.min(state.at + STEPS[event.key], last));
    const at = event.key in STEPS ? stepped : { Home: 0, End: last, Escape: -1 }[event.key];
    if (event.key === "Enter") follow(state);
    if (at === undefined || event.altKey) return;
    event.preventDefault();
    point(chart, at);
  });
}
