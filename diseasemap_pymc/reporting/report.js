// The report's own script, which follows shared.js.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const maps = [...document.querySelectorAll("svg.map")];
const tip = byId("tip");
// More rows than this make sorting and typing lag.
const BATCH = 250;
const MOST_PRINTED = 1000;
const searchable = data.names.map((name, i) => fold(`${name} ${data.ids?.[i] ?? ""}`));
const state = { view: data.first, key: null, sign: 1, limit: BATCH, rows: [], area: null };
const value = (key, i) => (data.values[key]?.[state.view] ?? data[key])[i];

function format(column, i) {
  const number = value(column.key, i);
  if (column.key === "status") return data.statuses[number + 1] ?? number;
  if (column.key === "exceedance") return formatProbability(number, data.least);
  return formatNumber(number, column.decimals, data.digits);
}

// The file holds each shape once; the other maps are copies.
const original = maps[0].querySelector("g");
const shapes = maps.map((map) => {
  if (!map.contains(original)) map.querySelector("g").replaceWith(original.cloneNode(true));
  const paths = [];
  for (const path of map.querySelector("g").children) paths[path.dataset.i] = path;
  return paths;
});

function paint() {
  maps.forEach((map, m) => {
    const { scales, classes } = data.maps[map.dataset.key];
    const scale = scales[Math.floor((state.view * scales.length) / classes.length)];
    const chosen = classes[state.view];
    drawLegend(map.parentNode.querySelector(".bar"), scale);
    paintMap(shapes[m], chosen, scale, "url(#hatch)");
    map.parentNode.querySelector(".blank")?.toggleAttribute("hidden", !chosen.includes("-"));
  });
  for (const node of document.querySelectorAll("[data-kind]")) {
    const marked = data.marks[node.dataset.kind][state.view];
    if (node.matches(".key")) node.hidden = !marked.length;
    else node.setAttribute("d", marked.map((i) => shapes[0][i].getAttribute("d")).join(""));
  }
  data.standing?.[state.view].forEach((text, side) => {
    byId(["high", "low", "seeming"][side])?.replaceChildren(text);
  });
  // The views run through the periods of one disease, and then of the next.
  for (const line of document.querySelectorAll(".now")) {
    const places = line.dataset.places.split(" ");
    line.setAttribute("transform", `translate(${places[state.view % places.length]})`);
  }
}

function outline(i) {
  state.area = i;
  const d = i === null ? "" : shapes[0][i].getAttribute("d");
  for (const path of document.querySelectorAll(".halo, .ring")) path.setAttribute("d", d);
  tip.hidden = i === null;
}

function show(i, x, y) {
  if (i !== state.area) {
    outline(i);
    const view = data.views[state.view];
    tip.replaceChildren(element("strong", data.names[i] + (view ? `, ${view}` : "")));
    for (const column of data.columns.filter((one) => format(one, i))) {
      const line = tip.appendChild(element("div", ""));
      line.append(element("span", column.label), element("span", format(column, i)));
    }
  }
  const { clientWidth, clientHeight } = document.documentElement;
  const left = Math.max(4, Math.min(x + 14, clientWidth - tip.offsetWidth - 4));
  const top = y + 18 + tip.offsetHeight > clientHeight ? y - tip.offsetHeight - 14 : y + 18;
  tip.style.left = `${left + scrollX}px`;
  tip.style.top = `${Math.max(4, top) + scrollY}px`;
}

function point(event) {
  const i = event.target.dataset?.i;
  if (i !== undefined) show(Number(i), event.clientX, event.clientY);
  else if (state.area !== null) outline(null);
}

function step(event, paths) {
  const move = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
  if (!move || !state.rows.length) return;
  event.preventDefault();
  const at = state.rows.indexOf(state.area);
  const i = state.rows.at(at < 0 ? 0 : (at + move) % state.rows.length);
  const box = paths[i].getBoundingClientRect();
  show(i, box.right, box.bottom);
}

function row(i) {
  const cells = data.columns.map((column) => {
    const gap = typeof value(column.key, i) === "string";
    return [format(column, i), `${gap ? "gap" : ""} ${column.minor ? "minor" : ""}`];
  });
  return tableRow(data.names[i], data.ids ? [[data.ids[i], "words minor"], ...cells] : cells);
}

function tabulate(limit = state.limit) {
  const { key, sign } = state;
  const typed = byId("filter").value.trim();
  state.rows = matching(searchable, typed);
  if (key) sortRows(state.rows, (i) => value(key, i), sign, key in data.values);
  byId("count").textContent = fillTable(byId("areas"), state.rows, row, limit, typed);
  byId("more").hidden = state.rows.length <= limit;
}

document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
document.addEventListener("keydown", (event) => event.key === "Escape" && outline(null));
maps.forEach((map, m) => {
  map.addEventListener("keydown", (event) => step(event, shapes[m]));
  // A tap on another map moves the focus too, and must keep its values.
  map.addEventListener("keydown", (event) => event.key === "Tab" && outline(null));
});
for (const button of document.querySelectorAll(".enlarge")) {
  button.addEventListener("click", () => {
    button.setAttribute("aria-pressed", button.closest("figure").classList.toggle("large"));
    button.scrollIntoView({ block: "nearest" });
  });
}
makeSortable(byId("areas"), (key, sign) => {
  Object.assign(state, { key, sign });
  tabulate();
});
byId("filter").addEventListener("input", () => tabulate());
byId("more").addEventListener("click", () => tabulate((state.limit *= 2)));
byId("view")?.addEventListener("change", (event) => {
  state.view = Number(event.target.value);
  for (const label of document.querySelectorAll(".view")) {
    label.textContent = `: ${data.views[state.view]}`;
  }
  outline(null);
  paint();
  tabulate();
});
addEventListener("beforeprint", () => tabulate(Math.max(state.limit, MOST_PRINTED)));
addEventListener("afterprint", () => tabulate());
paint();
tabulate();
