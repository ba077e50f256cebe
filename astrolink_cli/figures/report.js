const OWN_CUT = { clusters: data.clusters, all: data.allClusters, bins: data.bins.labels, points: data.points.labels };
const state = { ...OWN_CUT, chosen: null, column: 0, ascending: true };
const FADED = "#e6e6e6";
// The cut that `extract` makes at this stop of the slider. The page holds each one, ready made.
function cutAt(threshold) {
  const { lowest, step, stops, cuts } = data.previews;
  const cut = cuts[stops[Math.round((threshold - lowest) / step)]];
  const clusters = cut.clusters.map(([label, id, start, end, significance, foundBy, colour]) =>
    ({ label, id, start, end, size: end - start, significance, foundBy, colour }));
  const expanded = (runs) => runs.flatMap(([label, length]) => Array(length).fill(label));
  return { clusters, all: cut.all, bins: expanded(cut.bins), points: expanded(cut.points) };
}

// The cluster of each of the "bins" or "points". One that the page lacks gives way to an ancestor.
function owners(kind) {
  const labelled = new Map(state.clusters.map((c) => [c.label, c]));
  const holder = (position) => data.clusters.findLast((c) => c.start <= position && position < c.end);
  return state[kind].map((label, index) => labelled.get(label) ?? holder(data[kind].positions[index]));
}

const isLit = (c) => !state.chosen || (c.start >= state.chosen.start && c.end <= state.chosen.end);

function drawDensity() {
  const canvas = byId("density");
  const across = { low: 0, high: data.rows, title: "position in the ordering" };
  const { pen, x, y } = frame(canvas, across, { low: 0, high: 1, title: "scaled log-density" });
  const owner = owners("bins");
  const edge = (index) => x(data.bins.edges[index] / data.rows);
  data.bins.heights.forEach((height, index) => {
    pen.fillStyle = isLit(owner[index]) ? owner[index].colour : FADED;
    pen.fillRect(edge(index), y(height), edge(index + 1) - edge(index) + 0.8, y(0) - y(height));
  });
  if (state.chosen && state.clusters === data.clusters) {
    const [start, end] = [x(state.chosen.start / data.rows), x(state.chosen.end / data.rows)];
    pen.strokeRect(start - 1, y(1), end - start + 2, y(0) - y(1));
  }
  canvas.onclick = (event) => choose(owner[owner.findIndex((_, i) => edge(i + 1) >= event.offsetX)]);
}

function drawScatter() {
  const canvas = byId("scatter");
  const [across, up] = ["across", "up"].map((id) => data.features[byId(id).selectedIndex]);
  const { pen, x, y } = frame(canvas, across, up);
  const owner = owners("points");
  const inView = (i) => [across, up].every((f) => f.values[i] >= 0 && f.values[i] <= f.steps);
  const place = (i) => [x(across.values[i] / across.steps), y(up.values[i] / up.steps)];
  const depth = (i) => (isLit(owner[i]) ? owner[i].size : 2 * data.rows);
  const order = [...owner.keys()].filter(inView).sort((a, b) => depth(b) - depth(a));
  const size = owner.length > 8000 ? 1.6 : 2.6;
  for (const index of order) {
    const [left, top] = place(index);
    pen.fillStyle = isLit(owner[index]) ? owner[index].colour : FADED;
    pen.fillRect(left - size / 2, top - size / 2, size, size);
  }
  canvas.onclick = (event) => {
    const isNear = (i) => Math.hypot(place(i)[0] - event.offsetX, place(i)[1] - event.offsetY) < 4;
    choose(owner[order.findLast(isNear)]);
  };
}

function drawViews() {
  const best = (a, b) => ((b.significance ?? 0) > (a.significance ?? 0) ? b : a);
  const cluster = state.chosen ?? state.clusters.reduce(best);
  const isMember = owners("points").map((c) => c.label > 0 && c.start >= cluster.start && c.end <= cluster.end);
  const rank = (i) => (isMember[i] ? data.membership[i] : -1);
  const order = [...isMember.keys()].sort((a, b) => rank(a) - rank(b));
  byId("viewed").textContent = cluster.label ? `Cluster ${cluster.id}, from yellow (membership 0.5) to purple (1)` : "All rows";
  data.views.forEach(([across, up], view) => {
    const { pen, x, y } = frame(byId("views").children[view], across, up);
    for (const i of order) {
      if (![across, up].every((f) => f.values[i] >= 0 && f.values[i] <= f.steps)) continue;
      const size = isMember[i] ? 2.8 : 1.4;
      pen.fillStyle = isMember[i] ? shade(data.membership[i]) : "#c4c4c4";
      pen.fillRect(x(across.values[i] / across.steps) - size / 2, y(up.values[i] / up.steps) - size / 2, size, size);
    }
  });
}

const COLUMNS = [
  ["cluster", (c) => c.label, (c) => c.id],
  ["found by", (c) => c.foundBy.charCodeAt(0) || 0, (c) => c.foundBy],
  ["rows", (c) => c.size, (c) => c.size.toLocaleString("en")],
  ["sigma", (c) => c.significance ?? Number.MAX_VALUE, (c) => c.significance?.toFixed(1) ?? ""],
  ["overdensity", (c) => c.overdensity, (c) => (!c.label ? "" : c.overdensity > 1e9 ? "over a billion" : shown(c.overdensity, 2))],
  ...("recovered" in data.clusters[0] ? [["recovered", (c) => c.recovered, (c) => shown(c.recovered, 2)]] : []),
  ...data.features.map((f, i) => [f.title, (c) => c.centre?.[i], (c) => shown(c.centre?.[i], 5)]),
];

function fillTable() {
  const key = (cluster) => COLUMNS[state.column][1](cluster) ?? 0;
  const sorted = [...state.clusters].sort((a, b) => (state.ascending ? 1 : -1) * (key(a) - key(b)));
  const body = byId("clusters").tBodies[0];
  body.replaceChildren();
  for (const cluster of sorted) {
    const row = add(body, "tr");
    for (const [, , text] of COLUMNS) add(row, "td", text(cluster));
    row.cells[0].style.borderLeftColor = cluster.colour;
    Object.assign(row, { cluster, tabIndex: 0, onclick: () => choose(cluster) });
    row.onkeydown = (event) => event.key === "Enter" && choose(cluster);
  }
  for (const cell of byId("clusters").tHead.rows[0].cells) {
    cell.ariaSort = cell.cellIndex !== state.column ? null : state.ascending ? "ascending" : "descending";
  }
  const part = body.rows.length < state.all ? `${body.rows.length - 1} of ${state.all - 1} are listed. ` : "";
  byId("note").textContent = `${part}Click a row to highlight it, or a heading to sort.`;
}

function draw() {
  for (const row of byId("clusters").tBodies[0].rows) row.ariaSelected = String(row.cluster === state.chosen);
  drawDensity();
  drawViews();
  drawScatter();
}

function choose(cluster) {
  state.chosen = !cluster?.label || cluster === state.chosen ? null : cluster;
  draw();
  const row = document.querySelector('tr[aria-selected="true"]');
  const list = document.querySelector(".scroll");
  if (row && Math.abs(row.offsetTop - list.scrollTop - list.clientHeight / 2) > list.clientHeight / 2) {
    list.scrollTop = row.offsetTop - list.clientHeight / 2;
  }
}

function preview(threshold) {
  const previewing = threshold !== null;
  Object.assign(state, previewing ? cutAt(threshold) : OWN_CUT, { chosen: null });
  if (!previewing) byId("threshold").value = data.threshold ?? 5;
  byId("reset").hidden = !previewing;
  byId("previewed").value = previewing ? `S = ${threshold}: ${state.all - 1} clusters` : "";
  byId("command").textContent = previewing ? `astrolink extract ${data.source} -S ${threshold} -o recut.astrolink.h5` : "";
  fillTable();
  draw();
}

byId("headline").textContent = data.headline;
byId("advice").textContent = data.advice.join("\n");
for (const [across, up] of data.views) {
  Object.assign(add(byId("views"), "canvas"), { role: "img", ariaLabel: `${up.title} against ${across.title}` });
}
for (const warning of data.warnings) add(byId("warnings"), "li", warning);
for (const [key, value] of Object.entries(data.settings)) {
  add(byId("settings"), "dt", key);
  add(byId("settings"), "dd", value);
}
COLUMNS.forEach(([title], column) => {
  add(byId("clusters").tHead.rows[0], "th", title).onclick = () => {
    Object.assign(state, { column, ascending: column === state.column ? !state.ascending : column === 0 });
    fillTable();
    draw();
  };
});
["across", "up"].forEach((id, index) => {
  for (const feature of data.features) add(byId(id), "option", feature.title);
  Object.assign(byId(id), { selectedIndex: Math.min(index, data.features.length - 1), onchange: draw });
});
Object.assign(byId("threshold"), {
  min: data.previews.lowest,
  max: data.previews.lowest + data.previews.step * (data.previews.stops.length - 1),
  step: data.previews.step,
  oninput: (event) => preview(+event.target.value),
});
byId("reset").onclick = () => preview(null);
addEventListener("resize", draw);
preview(null);
