"use strict";
// Users' text reaches the page through textContent alone.
const byId = (id) => document.getElementById(id);
const say = (id, text) => (byId(id).textContent = text);
const clamp = (x, low, high) => Math.max(low, Math.min(high, x));
const known = Number.isFinite;
const MEASURES = {
  rate: "Rate",
  ratio: "Compared with the whole",
  exceedance: "Chance of being higher",
};
const MOST_ZOOM = 32;
// An island is drawn as a dot this many pixels wide, until it is as large itself.
const DOT = 10;
const map = byId("map");
const state = { series: 0, time: 0, measure: "rate", area: null, zoom: 1, x: 0, y: 0 };
const lists = { ranked: 10, rows: 100, key: "name", sign: 1 };
// `rows` are those of the map on show, by area; `own` are all those of the chosen area.
let atlas,
  paths,
  dots,
  searchable,
  rows = [],
  own = [],
  turn = 0,
  linking;

// Data

const pieces = new Map();
const waiting = new Map();

// Each file of data is a script that calls this.
function received(name, contents) {
  waiting.get(name)(contents);
}

function load(name) {
  if (!pieces.has(name)) {
    pieces.set(
      name,
      new Promise((resolve, reject) => {
        waiting.set(name, resolve);
        const script = document.createElement("script");
        script.src = `data/${name}.js?${document.body.dataset.edition}`;
        script.onload = script.onerror = () => {
          script.remove();
          reject(new Error(name));
        };
        document.head.append(script);
      }).catch(() => {
        pieces.delete(name);
        return null;
      }),
    );
  }
  return pieces.get(name);
}

const record = (values) => Object.fromEntries(atlas.columns.map((key, k) => [key, values[k]]));
const current = () => atlas.series[state.series];
const wholeOf = (series, time) => atlas.whole.find((w) => w.series === series && w.time === time);
// A probability has no interval, so beside its map the charts show the ratio.
const charted = () => (state.measure === "rate" ? "rate" : "ratio");
const bounds = (row, key) => [row[`${key}_lower`], row[`${key}_upper`]];
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function format(key, x) {
  if (!known(x)) return "–";
  if (key === "cases") return x < 0 ? "withheld" : x.toLocaleString("en");
  if (key === "exceedance")
    return x > 0.99 ? "over 99%" : x < 0.01 ? "under 1%" : `${Math.round(100 * x)}%`;
  return key === "rate" ? formatNumber(x, x < 1 ? 2 : 1, 3) : formatNumber(x, 2);
}

function span(row, key, between = " to ") {
  return known(row[key])
    ? bounds(row, key)
        .map((x) => format(key, x))
        .join(between)
    : "–";
}

function caption(key) {
  if (key === "rate") return capital(`${atlas.events} ${atlas.rateWords}`);
  if (key === "ratio") return `Rate of ${atlas.events} compared with the whole region, which is 1`;
  return `Chance that the rate of ${atlas.events} is higher than in the whole region`;
}

// The view, and its link

// Move to the nearest view that the atlas has.
function choose({ cause = current().cause, sex = current().sex, period, measure = state.measure }) {
  const find = (test) => atlas.series.findIndex(test);
  if (find((s) => s.cause === cause) < 0) cause = current().cause;
  const exact = find((s) => s.cause === cause && s.sex === sex);
  state.series = exact < 0 ? find((s) => s.cause === cause) : exact;
  const time = period === undefined ? state.time : atlas.times.indexOf(period);
  state.time = current().times.includes(time) ? time : current().times.at(-1);
  state.measure = offered().includes(measure) ? measure : offered()[0];
}

const offered = () => Object.keys(MEASURES).filter((key) => current()[key]);

function offer(id, values, chosen, label = (value) => value) {
  const select = byId(id);
  // Rebuilding a list that the keyboard is moving through would lose its place.
  if (JSON.stringify([...select.options].map((one) => one.value)) !== JSON.stringify(values)) {
    select.replaceChildren(...values.map((value) => new Option(label(value), value)));
  }
  select.value = chosen;
  select.parentNode.hidden = values.length < 2;
}

function readLink() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [cause, sex, period, measure] = ["cause", "sex", "period", "measure"].map((key) =>
    given.get(key),
  );
  state.series = 0;
  choose({ cause, sex, period, measure });
  const area = atlas.ids.indexOf(given.get("area"));
  state.area = area < 0 ? null : area;
  const zoom = (given.get("zoom") ?? "").split("_").map(Number);
  [state.zoom, state.x, state.y] = zoom.length === 3 && zoom.every(known) ? zoom : [1, 0, 0];
  return update();
}

function writeLink() {
  const { cause, sex } = current();
  const zoom =
    state.zoom > 1 && [+state.zoom.toFixed(2), Math.round(state.x), Math.round(state.y)].join("_");
  const parts = {
    cause,
    sex,
    period: atlas.times[state.time],
    measure: state.measure,
    area: atlas.ids[state.area],
    zoom,
  };
  const hash = `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;
  byId("link").value = location.href.split("#")[0] + hash;
  say("copied", "");
  // Browsers limit how often the address may change, and a drag would pass the limit.
  clearTimeout(linking);
  const before = location.hash;
  linking = setTimeout(() => before === location.hash && history.replaceState(null, "", hash), 120);
}

async function update() {
  const mine = ++turn;
  const { cause, sex, times } = current();
  document.body.setAttribute("aria-busy", true);
  offer("cause", [...new Set(atlas.series.map((s) => s.cause))], cause);
  offer(
    "sex",
    atlas.series.filter((s) => s.cause === cause).map((s) => s.sex),
    sex,
  );
  offer(
    "period",
    times.map((t) => atlas.times[t]),
    atlas.times[state.time],
  );
  offer("measure", offered(), state.measure, (key) => MEASURES[key]);
  const [view, block] = await Promise.all([
    load(`map-${state.series}-${state.time}`),
    state.area !== null && atlas.blocks.includes(blockOf(state.area))
      ? load(`areas-${blockOf(state.area)}`)
      : [],
  ]);
  if (mine !== turn) return;
  byId("problem").hidden = Boolean(view && block);
  rows = [];
  for (const row of (view ?? []).map(record)) rows[row.area] = row;
  own = (block ?? []).map(record).filter((row) => row.area === state.area);
  for (const node of document.querySelectorAll(".view")) {
    const label = joined(cause, sex, atlas.times[state.time]);
    node.textContent = label && `${label}.`;
  }
  paint();
  describe();
  rank();
  tabulate();
  layOut();
  document.body.setAttribute("aria-busy", false);
}

const blockOf = (area) => Math.floor(area / atlas.block);

// Choose an area from a list, and bring it and its sentence into sight.
async function visit(area) {
  state.area = area;
  const box = paths[area].getBBox();
  const fill = Math.max(box.width / atlas.map.width, box.height / atlas.map.height);
  state.zoom = fill < 0.025 ? 0.06 / fill : Math.min(state.zoom, 0.8 / fill);
  [state.x, state.y] = [box.x + box.width / 2, box.y + box.height / 2];
  byId("search").value = "";
  byId("matches").replaceChildren();
  await update();
  byId("name").focus({ preventScroll: true });
  byId("answer").scrollIntoView({ block: "nearest" });
}

function areaButton(area, text = atlas.names[area], className = "") {
  const button = element("button", text, className);
  button.addEventListener("click", () => visit(area));
  return button;
}

// The map

function paint() {
  const key = state.measure;
  const scale = current()[key];
  const classes = paths.map((_, i) => {
    const x = rows[i]?.[key];
    return known(x) ? scale.cuts.filter((cut) => cut <= x).length.toString(36) : "-";
  });
  paintMap(paths, classes, scale, "#b5b5b5");
  const unsure = rows.filter((row) => !row.reliable && known(row[key])).map((row) => row.area);
  byId("uncertain").setAttribute("d", unsure.map((i) => atlas.map.paths[i]).join(""));
  for (const id of ["halo", "ring"]) byId(id).setAttribute("d", atlas.map.paths[state.area] ?? "");
  for (const { area, dot, over } of dots) {
    dot.setAttribute("fill", paths[area].getAttribute("fill"));
    over.setAttribute("fill", unsure.includes(area) ? "url(#stripes)" : "none");
    over.classList.toggle("chosen", area === state.area);
  }
  const marks = scale.cuts.map((cut) =>
    key === "exceedance" ? `${Math.round(100 * cut)}%` : `${cut}`,
  );
  drawLegend(byId("classes"), { colours: scale.colours, marks: ["", ...marks, ""] });
  say("low-end", key === "exceedance" ? "Unlikely" : "Lower");
  say("high-end", key === "exceedance" ? "Likely" : "Higher");
  say("caption", caption(key));
  byId("key-uncertain").hidden = !unsure.length;
  byId("key-blank").hidden = !classes.includes("-");
  byId("tip").hidden = true;
}

function layOut() {
  const above = document.querySelector(".top").getBoundingClientRect().top + scrollY;
  document.body.style.setProperty("--above", `${above}px`);
  // The key stays at every zoom, or its coming and going would resize the map.
  byId("key-island").hidden = !dots.some(
    ({ breadth }) => breadth < 0.8 * DOT * unit() * state.zoom,
  );
  frame();
}

// The map's units in a pixel.
function unit() {
  const box = map.getBoundingClientRect();
  return Math.max(atlas.map.width / box.width, atlas.map.height / box.height) / state.zoom;
}

function frame() {
  state.zoom = clamp(state.zoom, 1, MOST_ZOOM);
  const { width, height, stroke } = atlas.map;
  const [box, u] = [map.getBoundingClientRect(), unit()];
  // A page in a hidden frame has no size yet.
  if (!known(u)) return;
  const [w, h] = [box.width * u, box.height * u];
  // The middle of the frame can reach any area, for the sake of Enter.
  const reach = Math.min(1, state.zoom - 1) / 2;
  state.x = clamp(state.x, width * (0.5 - reach), width * (0.5 + reach));
  state.y = clamp(state.y, height * (0.5 - reach), height * (0.5 + reach));
  map.setAttribute("viewBox", `${state.x - w / 2} ${state.y - h / 2} ${w} ${h}`);
  map.classList.toggle("zoomed", state.zoom > 1);
  byId("shapes").setAttribute("stroke-width", Math.min(0.8, stroke * Math.sqrt(state.zoom)));
  byId("stripes").setAttribute("patternTransform", `rotate(45) scale(${u})`);
  for (const { breadth, dot, over } of dots) {
    for (const node of [dot, over])
      node.setAttribute("r", breadth < 0.8 * DOT * u ? (DOT * u) / 2 : 0);
  }
  writeLink();
}

// Zoom so that the place under a pointer, or else the middle, stays where it is.
function zoomBy(factor, at) {
  const [box, before] = [map.getBoundingClientRect(), unit()];
  state.zoom = clamp(state.zoom * factor, 1, MOST_ZOOM);
  if (at) {
    state.x += (at.clientX - box.x - box.width / 2) * (before - unit());
    state.y += (at.clientY - box.y - box.height / 2) * (before - unit());
  }
  frame();
}

function pan(dx, dy) {
  state.x += dx * unit();
  state.y += dy * unit();
  frame();
}

function pick(node) {
  if (node?.dataset.i === undefined) return;
  state.area = Number(node.dataset.i);
  // On a phone the sentence is below the map, and perhaps out of sight.
  update().then(() => byId("answer").scrollIntoView({ block: "nearest" }));
}

function hover(event) {
  const [i, tip, box] = [event.target.dataset.i, byId("tip"), map.getBoundingClientRect()];
  tip.hidden = i === undefined || event.pointerType === "touch";
  if (tip.hidden) return;
  const value = rows[i] ? format(state.measure, rows[i][state.measure]) : "No estimate";
  tip.textContent = `${atlas.names[i]}\n${value}${rows[i] && !rows[i].reliable ? " (uncertain)" : ""}`;
  tip.style.left = `${clamp(event.clientX - box.x + 12, 0, box.width - tip.offsetWidth - 2)}px`;
  tip.style.top = `${Math.max(0, event.clientY - box.y - tip.offsetHeight - 8)}px`;
}

function listenToMap() {
  const pointers = new Map();
  let moved = 0;
  map.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    pointers.set(event.pointerId, event);
    moved = 0;
  });
  addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((one) => one !== last);
    const gap = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    pointers.set(event.pointerId, event);
    moved += gap(event, last);
    if (other) zoomBy(gap(event, other) / (gap(last, other) || 1), other);
    else pan(last.clientX - event.clientX, last.clientY - event.clientY);
  });
  for (const end of ["pointerup", "pointercancel"]) {
    addEventListener(end, (event) => pointers.delete(event.pointerId));
  }
  map.addEventListener("pointermove", hover);
  map.addEventListener("pointerleave", () => (byId("tip").hidden = true));
  map.addEventListener("click", (event) => moved < 6 && pick(event.target));
  map.addEventListener(
    "wheel",
    (event) => {
      // Until the map is selected, the wheel must scroll the page past it.
      if (document.activeElement !== map && !event.ctrlKey) return;
      event.preventDefault();
      zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 8 : 240), -1, 1), event);
    },
    { passive: false },
  );
  map.addEventListener("keydown", (event) => {
    const box = map.getBoundingClientRect();
    const act = {
      ArrowLeft: () => pan(-30, 0),
      ArrowRight: () => pan(30, 0),
      ArrowUp: () => pan(0, -30),
      ArrowDown: () => pan(0, 30),
      "+": () => zoomBy(2),
      "=": () => zoomBy(2),
      "-": () => zoomBy(0.5),
      0: () => zoomBy(0),
      Enter: () => pick(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2)),
    }[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  });
  for (const [id, factor] of [
    ["zoom-in", 2],
    ["zoom-out", 0.5],
    ["zoom-reset", 0],
  ]) {
    byId(id).addEventListener("click", () => zoomBy(factor));
  }
}

// One area

function sentence(row) {
  const period = atlas.times[state.time];
  const rated = known(row.rate);
  const words = [];
  if (rated) {
    words.push(
      `${period ? `In ${period} there` : "There"} were an estimated ${format("rate", row.rate)}`,
      `${atlas.events} ${atlas.rateWords}. The true rate is likely to be between ${span(row, "rate", " and ")}.`,
    );
  }
  const percent = Math.round(100 * Math.abs(row.ratio - 1));
  const side = row.ratio > 1 ? "higher" : "lower";
  const size =
    row.ratio >= 2
      ? `${row.ratio.toFixed(1)} times as high as`
      : percent
        ? `${percent}% ${side} than`
        : "the same as";
  const total = wholeOf(state.series, state.time)?.rate;
  if (rated)
    words.push(
      `The estimate is ${size} in the whole region${known(total) ? ` (${format("rate", total)})` : ""}.`,
    );
  else {
    words.push(
      `${period ? `In ${period} the` : "The"} rate of ${atlas.events} was estimated to be ${size} in the whole`,
      `region, and is likely to be between ${span(row, "ratio", " and ")} times the region's rate.`,
    );
  }
  const clear = row.ratio_lower > 1 || row.ratio_upper < 1;
  if (percent)
    words.push(
      clear
        ? "The difference is unlikely to be due to chance."
        : "The difference could be due to chance.",
    );
  if (!row.reliable) words.push("This estimate is uncertain, so treat it with care.");
  if (row.cases < 0) words.push(`The count of ${atlas.events} is withheld to protect privacy.`);
  else if (known(row.cases))
    words.push(`${capital(atlas.events)} recorded: ${format("cases", row.cases)}.`);
  return words.join(" ");
}

function describe() {
  const row = rows[state.area];
  const chosen = state.area !== null;
  say("name", chosen ? atlas.names[state.area] : "");
  say("subject", chosen ? joined(current().cause, current().sex) : "");
  byId("detail").hidden = !chosen;
  if (!chosen) {
    const total = wholeOf(state.series, state.time);
    const lead = known(total?.rate)
      ? `The whole region had ${format("rate", total.rate)} ${atlas.events} ${atlas.rateWords}. `
      : "";
    return say(
      "sentence",
      `${lead}Pick an area on the map, or search for it, to see how it compares.`,
    );
  }
  say(
    "sentence",
    known(row?.ratio) ? sentence(row) : "There is no estimate for this area on this map.",
  );
  trend();
  profile();
}

// Up to about `count` round numbers within a range.
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const step = [1, 2, 5, 10]
    .map((k) => k * 10 ** Math.floor(Math.log10(rough)))
    .find((s) => s >= rough);
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, k) => +((first + k) * step).toPrecision(10),
  );
}

function trend() {
  const key = charted();
  const { times } = current();
  const mine = times.map((t) =>
    own.find((row) => row.series === state.series && row.time === t && known(row[key])),
  );
  byId("trend-part").hidden = times.length < 2 || !mine.some(Boolean);
  if (byId("trend-part").hidden) return;
  const whole = times.map((t) => (key === "rate" ? wholeOf(state.series, t)?.rate : 1));
  const svg = byId("trend");
  const { width, height } = svg.getBoundingClientRect();
  const top =
    1.05 * Math.max(...mine.map((row) => row?.[`${key}_upper`] ?? 0), ...whole.filter(known)) || 1;
  const x = (k) => 44 + (k * (width - 52)) / (times.length - 1);
  const y = (value) => (height - 22) * (1 - value / top) + 4;
  // A period without a value breaks the line.
  const line = (values) =>
    values
      .map((v, k) => (known(v) ? `${known(values[k - 1]) ? "L" : "M"}${x(k)} ${y(v)}` : ""))
      .join("");
  const band = mine.map((row, k) => {
    if (!row) return "";
    const next = mine[k + 1] ? k + 1 : k;
    const [[a, b], [c, d]] = [row, mine[next]].map((one) => bounds(one, key).map(y));
    return `M${x(k)} ${a}V${b}L${x(next)} ${d}V${c}z`;
  });
  const last = times.length - 1;
  const labelled = last % 2 ? [0, last] : [0, last / 2, last];
  say("trend-note", `${caption(key)}.`);
  svg.setAttribute(
    "aria-label",
    times
      .map(
        (t, k) =>
          `${atlas.times[t]}: ${format(key, mine[k]?.[key])}, against ${format(key, whole[k])}`,
      )
      .join("; "),
  );
  svg.replaceChildren(
    ...ticks(0, top, 5).flatMap((tick) => [
      svgElement("path", { class: "grid", d: `M40 ${y(tick)}H${width}` }),
      svgElement("text", { x: 35, y: y(tick) + 4, "text-anchor": "end" }, tick),
    ]),
    svgElement("path", { class: "band", d: band.join("") }),
    svgElement("path", { class: "whole", d: line(whole) }),
    svgElement("path", { class: "line", d: line(mine.map((row) => row?.[key])) }),
    ...mine.flatMap((row, k) =>
      row ? [dotOf(row, x(k), y(row[key]), times[k] === state.time ? 5 : 2.5)] : [],
    ),
    ...(last < 4 ? [...times.keys()] : labelled).map((k) => {
      const anchor = k === 0 ? "start" : k === last ? "end" : "middle";
      return svgElement(
        "text",
        { x: x(k), y: height - 3, "text-anchor": anchor },
        atlas.times[times[k]],
      );
    }),
  );
}

const dotOf = (row, cx, cy, r) =>
  svgElement("circle", { class: row.reliable ? "dot" : "dot hollow", cx, cy, r });

// Draw rows as dots with bars, each in the button that makeButton(row) gives, under one axis.
function intervals(shown, key, reference, makeButton) {
  const ends = [...shown.flatMap((row) => bounds(row, key)), reference].filter(known);
  const pad = 0.03 * (Math.max(...ends) - Math.min(...ends)) || 0.1;
  const [low, high] = [Math.max(0, Math.min(...ends) - pad), Math.max(...ends) + pad];
  const at = (value) => `${(100 * ((value ?? low) - low)) / (high - low)}%`;
  const upright = (value, name) =>
    svgElement("line", { class: name, x1: at(value), x2: at(value), y2: "100%" });
  const marks = ticks(low, high, 5);
  const axis = element("div", "", "rank");
  axis.setAttribute("aria-hidden", true);
  axis.append(element("span", ""), svgElement("svg"), element("span", ""));
  axis.children[1].append(
    ...marks.map((v) => svgElement("text", { x: at(v), y: "75%", "text-anchor": "middle" }, v)),
  );
  return [
    axis,
    ...shown.map((row) => {
      const [button, svg] = [makeButton(row), svgElement("svg", { "aria-hidden": true })];
      const [x1, x2] = bounds(row, key).map(at);
      svg.append(
        ...marks.map((v) => upright(v, "grid")),
        ...(known(reference) ? [upright(reference, "whole")] : []),
        svgElement("line", { class: "range", x1, x2, y1: "50%", y2: "50%" }),
        dotOf(row, at(row[key]), "50%", 4),
      );
      button.title = `Likely range ${span(row, key)}${row.reliable ? "" : "; uncertain"}`;
      button.replaceChildren(
        element("span", button.textContent),
        svg,
        element("span", format(key, row[key])),
      );
      return button;
    }),
  ];
}

function profile() {
  // A cause that lacks this sex is shown for the sex that it has, and says so.
  const { sex } = current();
  const hasSex = (cause) => atlas.series.some((s) => s.cause === cause && s.sex === sex);
  const shown = own.filter((row) => {
    const series = atlas.series[row.series];
    return (
      row.time === state.time && known(row.ratio) && (series.sex === sex || !hasSex(series.cause))
    );
  });
  byId("profile-part").hidden = shown.length < 2;
  if (shown.length < 2) return;
  shown.sort((a, b) => b.ratio - a.ratio);
  const label = joined(sex, atlas.times[state.time]);
  say(
    "profile-note",
    `${label && `${label}. `}Compared with the whole region, which is 1. Bars are likely ranges.`,
  );
  byId("profile").replaceChildren(
    ...intervals(shown, "ratio", 1, (row) => {
      const series = atlas.series[row.series];
      const button = element(
        "button",
        joined(series.cause, series.sex !== sex && series.sex),
        "rank",
      );
      button.setAttribute("aria-current", row.series === state.series);
      button.addEventListener("click", async () => {
        choose(series);
        await update();
        byId("profile").querySelector('[aria-current="true"]')?.focus({ preventScroll: true });
      });
      return button;
    }),
  );
}

function search() {
  const typed = byId("search").value;
  const query = fold(typed.trim());
  // "Ely" must come before "Ely North", and both before "Keighley and Ely".
  const fit = (i) =>
    fold(atlas.names[i]) === query || fold(atlas.ids[i]) === query
      ? 0
      : searchable[i].startsWith(query)
        ? 1
        : 2;
  const found = query ? matching(searchable, typed).sort((i, j) => fit(i) - fit(j)) : [];
  const label = (i) =>
    found.some((j) => j !== i && atlas.names[j] === atlas.names[i])
      ? `${atlas.names[i]} (${atlas.ids[i]})`
      : atlas.names[i];
  const note =
    found.length > 8
      ? `${found.length - 8} more. Keep typing to narrow them down.`
      : query && !found.length
        ? "No area has that name."
        : "";
  byId("matches").replaceChildren(
    ...found.slice(0, 8).map((i) => areaButton(i, label(i))),
    ...(note ? [element("p", note, "aside")] : []),
  );
}

// All areas

function rank() {
  const key = charted();
  const order = rows.filter((row) => known(row[key])).sort((a, b) => b[key] - a[key]);
  const all = order.length <= 3 * lists.ranked;
  const places = [...order.keys()].filter(
    (k) =>
      all || k < lists.ranked || k >= order.length - lists.ranked || order[k].area === state.area,
  );
  const reference = key === "rate" ? wholeOf(state.series, state.time)?.rate : 1;
  const [axis, ...lines] = !order.length
    ? [""]
    : intervals(
        places.map((k) => order[k]),
        key,
        reference,
        (row) => {
          const button = areaButton(row.area, atlas.names[row.area], "rank");
          button.setAttribute("aria-current", row.area === state.area);
          return button;
        },
      );
  byId("ranked").replaceChildren(
    axis,
    ...lines.flatMap((line, n) => {
      const skipped = places[n] - places[n - 1] - 1;
      return skipped > 0
        ? [
            element("p", `… ${skipped.toLocaleString("en")} more in between …`, "aside skipped"),
            line,
          ]
        : [line];
    }),
  );
  say("ranked-note", `${caption(key)}.`);
  byId("ranked-more").hidden = all;
}

// Each column is its heading, the key that it is sorted by, and the text of a row.
function columns() {
  const plain = (heading, key) => [heading, key, (row) => format(key, row[key])];
  const ranged = (key) => [
    plain(MEASURES[key], key),
    ["Likely range", `${key}_lower`, (row) => span(row, key)],
  ];
  return [
    ...(atlas.series.some((s) => s.rate) ? ranged("rate") : []),
    ...ranged("ratio"),
    plain(MEASURES.exceedance, "exceedance"),
    plain(capital(atlas.events), "cases"),
    [
      "Note",
      "reliable",
      (row) => (!known(row.ratio) ? "no estimate" : row.reliable ? "" : "uncertain"),
    ],
  ];
}

function tabulate() {
  const typed = byId("filter").value;
  const cells = columns();
  // A withheld count, which is -1, goes last with the unknown ones.
  const valueOf = (i) =>
    lists.key === "name" ? atlas.names[i] : rows[i]?.[lists.key] < 0 ? null : rows[i]?.[lists.key];
  const found = sortRows(matching(searchable, typed), valueOf, lists.sign, lists.key !== "name");
  say(
    "count",
    fillTable(
      byId("areas"),
      found,
      (i) => {
        const line = tableRow(
          "",
          cells.map(([, , text]) => [text(rows[i] ?? {})]),
        );
        line.firstChild.append(areaButton(i));
        line.setAttribute("aria-current", i === state.area);
        return line;
      },
      lists.rows,
      typed.trim(),
    ),
  );
  byId("more").hidden = found.length <= lists.rows;
}

function listen() {
  const on = (id, type, act) => byId(id).addEventListener(type, act);
  for (const id of ["cause", "sex", "period", "measure"]) {
    on(id, "change", () => update(choose({ [id]: byId(id).value })));
  }
  on("search", "input", search);
  on("search", "keydown", (event) => {
    const first = byId("matches").querySelector("button");
    if (event.key === "Enter") first?.click();
    if (event.key === "ArrowDown") first?.focus(event.preventDefault());
  });
  on("matches", "keydown", (event) => {
    const { nextSibling, previousSibling } = event.target;
    ({ ArrowDown: nextSibling, ArrowUp: previousSibling ?? byId("search") })[event.key]?.focus(
      event.preventDefault(),
    );
  });
  on("clear", "click", () => {
    state.area = null;
    byId("search").focus();
    update();
  });
  on("filter", "input", tabulate);
  on("more", "click", () => tabulate((lists.rows *= 3)));
  on("ranked-more", "click", () => rank((lists.ranked *= 3)));
  on("copy", "click", async () => {
    byId("link").select();
    try {
      await navigator.clipboard.writeText(byId("link").value);
      say("copied", "Copied.");
    } catch {
      say("copied", "The link is selected, and ready to copy.");
    }
  });
  makeSortable(byId("areas"), (key, sign) => tabulate(Object.assign(lists, { key, sign })));
  addEventListener("hashchange", readLink);
  addEventListener("resize", () => {
    layOut();
    if (state.area !== null) trend();
  });
  listenToMap();
}

async function start() {
  atlas = await load("atlas");
  if (!atlas) return (byId("problem").hidden = false);
  searchable = atlas.names.map((name, i) => fold(`${name} ${atlas.ids[i]}`));
  paths = atlas.map.paths.map((d, i) =>
    byId("shapes").appendChild(svgElement("path", { d, "data-i": i })),
  );
  dots = atlas.map.islands.map(([area, cx, cy, breadth]) => {
    const dot = svgElement("circle", { cx, cy, "data-i": area });
    const over = svgElement("circle", { cx, cy, class: "over" });
    byId("islands").append(dot, over);
    return { area, breadth, dot, over };
  });
  const headings = byId("areas").tHead.insertRow();
  for (const [text, key] of [["Area", "name"], ...columns()]) {
    const heading = headings.appendChild(element("th", ""));
    heading.scope = "col";
    heading.dataset.key = key;
    heading.append(element("button", text));
  }
  headings.firstChild.setAttribute("aria-sort", "ascending");
  listen();
  readLink();
}

start();
