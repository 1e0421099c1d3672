"use strict";
// What the report and the atlas share. Users' text reaches a page through textContent alone.
const collator = new Intl.Collator("en", { numeric: true, sensitivity: "base" });

// Drop case and accents, so that "avila" finds "Ávila".
function fold(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

// Make an HTML element that holds some text.
function element(tag, text, className) {
  const node = document.createElement(tag);
  node.textContent = text;
  if (className) node.className = className;
  return node;
}

// Make an SVG element with some attributes.
function svgElement(tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Write a number to some decimals and at most some significant digits; a small one is never 0.
function formatNumber(number, decimals, digits = 21) {
  if (typeof number === "string") return number;
  if (number > 0 && number < 10 ** -decimals) return number.toPrecision(1);
  const whole = Math.floor(Math.log10(Math.abs(number) || 1)) + 1;
  return number.toFixed(Math.max(0, Math.min(decimals, digits - whole)));
}

// Write a share of the draws, which is never nearer to 0 or 1 than `least`.
function formatProbability(number, least, decimals = 3) {
  if (typeof number === "string") return number;
  if (number > 1 - least) return `>${1 - least}`;
  return number < least ? `<${least}` : number.toFixed(decimals);
}

// Draw a scale {colours, marks, names} in an <svg>: marks go at the edges, names under the classes.
function drawLegend(svg, { colours, marks = [], names = [] }) {
  const width = 288 / colours.length;
  const label = (text, k) => svgElement("text", { x: k * width, y: 25 }, text);
  const inner = marks.slice(1, -1).join(", ");
  svg.setAttribute("viewBox", "-8 -1 304 30");
  svg.setAttribute("role", "img");
  svg.setAttribute("aria-label", inner ? `Classes divided at ${inner}` : `Classes: ${names.join(", ")}`);
  svg.replaceChildren(
    ...colours.map((fill, k) => svgElement("rect", { x: k * width, width, height: 11, fill })),
    ...marks.map(label),
    ...names.map((name, k) => label(name, k + 0.5)),
  );
}

// Paint paths[i] in a scale {colours, inks} by classes[i], a digit in base 36 or "-" for `blank`.
function paintMap(paths, classes, { colours, inks }, blank) {
  paths.forEach((path, i) => {
    const code = parseInt(classes[i], 36);
    path.setAttribute("fill", colours[code] ?? blank);
    path.setAttribute("stroke", inks?.[code] ?? "#262626");
  });
}

// List the positions of the texts, already folded, that contain what was typed.
function matching(folded, typed) {
  const query = fold(typed.trim());
  return [...folded.keys()].filter((i) => folded[i].includes(query));
}

// Sort rows in place by valueOf(row), up if sign is 1; among numbers, what is not one goes last.
function sortRows(rows, valueOf, sign, numeric) {
  return rows.sort((i, j) => {
    const [a, b] = [valueOf(i), valueOf(j)];
    if (!numeric) return sign * collator.compare(a, b);
    const [gapA, gapB] = [!Number.isFinite(a), !Number.isFinite(b)];
    return gapA || gapB ? gapA - gapB : sign * (a - b);
  });
}

// Call onSort(key, sign) when a heading of a table, <th data-key>, is chosen.
function makeSortable(table, onSort) {
  table.tHead.addEventListener("click", (event) => {
    const heading = event.target.closest("th[data-key]");
    if (!heading) return;
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    onSort(heading.dataset.key, sign);
  });
}

// Make a table's row from its name and its cells, each a pair of a text and a class name.
function tableRow(name, cells) {
  const line = element("tr", "");
  line.appendChild(element("th", name, "words")).scope = "row";
  line.append(...cells.map(([text, className]) => element("td", text, className)));
  return line;
}

// Fill a table with makeRow of its first `limit` rows, and return their number in words.
function fillTable(table, rows, makeRow, limit, filtered) {
  const shown = rows.slice(0, limit);
  table.tBodies[0].replaceChildren(...shown.map((row) => makeRow(row)));
  const [some, all] = [shown, rows].map((list) => list.length.toLocaleString("en"));
  const total = filtered ? `${all} matching` : `${all} row${all === "1" ? "" : "s"}`;
  return some === all ? total : `The first ${some} of ${total}`;
}
