"use strict";
// Only one page of rows is ever in the document, and every cell is set as text.
const PAGE = 200;
const byId = (id) => document.getElementById(id);
const { columns, tones, rows } = JSON.parse(byId("data").textContent);
const [RESULT, CODES] = ["result", "codes"].map((name) => columns.indexOf(name));
const PROFILES = columns.length; // after its cells, a row has the keys of its pages' profiles
const HIDDEN = ["status", "page_profiles_sha256", "file_sha256"];
const shown = [...columns.keys()].filter(
  (at) => !HIDDEN.includes(columns[at]) && (at === 0 || rows.some((row) => (row[at] ?? "") !== "")),
);
const collator = new Intl.Collator(undefined, { numeric: true });
const { tHead, tBodies: [body] } = byId("table");
let matching = rows;
let start = 0;

function draw() {
  body.replaceChildren();
  for (const row of matching.slice(start, start + PAGE)) {
    const line = body.insertRow();
    line.className = tones[row[RESULT]];
    for (const at of shown) {
      const cell = line.insertCell();
      const isHash = columns[at].endsWith("sha256");
      cell.textContent = row[at];
      cell.className = isHash ? "hash" : typeof row[at] === "number" ? "number" : columns[at];
      if (isHash) cell.title = cell.textContent;
    }
  }
  const end = Math.min(start + PAGE, matching.length);
  const [from, to, all] = [start + 1, end, matching.length].map((n) => n.toLocaleString("en"));
  byId("count").textContent = end ? `${from} to ${to} of ${all}` : "No file matches";
  byId("previous").disabled = start === 0;
  byId("next").disabled = end === matching.length;
  byId("table").parentNode.scrollTop = 0;
}

function filter() {
  const [text, result, code] = ["search", "result", "code"].map((id) => byId(id).value);
  const sought = text.trim().toLowerCase();
  const profile = sought.match(/^profile:(\w+)$/)?.[1];
  const hasText = (row) =>
    (row.text ??= row.slice(0, PROFILES).join("\n").toLowerCase()).includes(sought);
  matching = rows.filter(
    (row) =>
      (!result || row[RESULT] === result) &&
      (!code || row[CODES].split(" ").includes(code)) &&
      (profile ? row[PROFILES].includes(profile) : !sought || hasText(row)),
  );
  start = 0;
  draw();
}

function sort(heading, at) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  rows.sort(({ [at]: a }, { [at]: b }) => {
    if (a === b) return 0;
    if (a === null || a === "") return 1; // empty cells come last either way
    if (b === null || b === "") return -1;
    return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
  });
  filter();
}

for (const at of shown) {
  const heading = tHead.rows[0].appendChild(document.createElement("th"));
  const button = heading.appendChild(document.createElement("button"));
  const words = columns[at].replace("sha256", "hash").replace("delta_e", "ΔE").replaceAll("_", " ");
  button.textContent = words[0].toUpperCase() + words.slice(1);
  button.onclick = () => sort(heading, at);
  if (rows.some((row) => typeof row[at] === "number")) heading.className = "number";
}
for (const button of document.querySelectorAll("[data-result], [data-code], [data-profile]")) {
  const { result = "", code = "", profile = "" } = button.dataset;
  if (!profile) byId(code ? "code" : "result").add(new Option(code || result));
  const search = profile && `profile:${profile}`;
  button.onclick = () => {
    [byId("result").value, byId("code").value, byId("search").value] = [result, code, search];
    filter();
    byId("files").scrollIntoView();
  };
}
for (const id of ["search", "result", "code"]) byId(id).oninput = filter;
for (const [id, step] of [["previous", -PAGE], ["next", PAGE]]) {
  byId(id).onclick = () => {
    start += step;
    draw();
  };
}
filter();
