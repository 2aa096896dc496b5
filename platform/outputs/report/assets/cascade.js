// A cascade's analysis: its Einsums as a graph, pass by pass, and its footprints and operations.

const cascadeBox = { height: 26, step: 52, gap: 16, margin: 64 };

// Rows from the top: by pass, and within one by the longest path. An edge that closes a recurrence
// is left out of that.
function cascadeRows(tensors, rank) {
  const walkedIn = (name) => rank.passes.findLastIndex((names) => names.includes(name));
  const places = new Map();
  const open = new Set();
  const place = (name) => {
    if (places.has(name) || open.has(name)) return places.get(name);
    open.add(name);
    const above = tensors[name].reads.map(place).filter(Boolean);
    const pass = tensors[name].role === "input" ? -1 :
      largest([0, walkedIn(name), ...above.map((other) => other.pass)]);
    const depth = largest([0, ...above.filter((other) => other.pass === pass)
      .map((other) => other.depth + 1)]);
    return places.set(name, { name, pass, depth }).get(name);
  };
  Object.keys(tensors).forEach(place);
  const rows = [];
  for (const node of [...places.values()].sort((a, b) => a.pass - b.pass || a.depth - b.depth)) {
    const last = rows.at(-1)?.[0];
    if (last?.pass !== node.pass || last.depth !== node.depth) rows.push([]);
    rows.at(-1).push(node);
  }
  return rows;
}

// One that skips rows or runs upwards bends aside, so that it isn't hidden behind other boxes.
function cascadeEdge(from, to, className) {
  const { height, step } = cascadeBox;
  const rows = Math.round((to.y - from.y) / step);
  const side = (rows < 1 ? to.x <= from.x : from.x < to.x) ? -1 : 1;
  const [x1, x2] = [from, to].map((node) => node.x + (side * node.width) / 2);
  const bend = side * (22 + 7 * Math.min(6, Math.abs(rows)));
  const spread = rows === 0 ? 8 : 0;
  const d = rows === 1 ? `M${from.x},${from.y + height / 2} L${to.x},${to.y - height / 2}` :
    `M${x1},${from.y + spread} C${x1 + bend},${from.y + 3 * spread} ` +
    `${x2 + bend},${to.y - 3 * spread} ${x2},${to.y - spread}`;
  return svg("path", { d, class: className, "marker-end": "url(#cascade-arrow)" });
}

function cascadeGraph(tensors, rankName, rank, room) {
  const { height, step, gap, margin } = cascadeBox;
  const rows = cascadeRows(tensors, rank);
  const nodes = new Map(rows.flat().map((node) => [node.name, node]));
  for (const node of nodes.values()) {
    const { ranks } = tensors[node.name];
    node.label = ranks.length > 0 ? `${node.name}[${ranks}]` : node.name;
    node.width = textWidth(node.label) + 22;
  }
  const rowWidth = (row) => sum(row.map((node) => node.width + gap)) - gap;
  const width = Math.max(room, largest(rows.map(rowWidth)) + 2 * margin);
  const chart = drawing(width, rows.length * step, `The Einsums of each pass over ${rankName}`);
  chart.append(svg("marker", { id: "cascade-arrow", viewBox: "0 -3 6 6", refX: 6, orient: "auto",
    markerUnits: "userSpaceOnUse", markerWidth: 8, markerHeight: 8 },
  svg("path", { d: "M0,-3 L6,0 L0,3 Z", class: "tip" })));
  rows.forEach((row, index) => {
    const spacing = Math.min(5 * gap, gap + (width - 2 * margin - rowWidth(row)) / row.length);
    let left = (width - rowWidth(row) - (spacing - gap) * (row.length - 1)) / 2;
    for (const node of row) {
      Object.assign(node, { x: left + node.width / 2, y: (index + 0.5) * step });
      left += node.width + spacing;
    }
    const { pass, depth } = row[0];
    if (pass < 0) return;
    chart.append(svg("rect",
      { y: index * step, width, height: step, fill: colorOf(pass), "fill-opacity": 0.13 }));
    if (depth === 0) chart.append(svgText(6, index * step + 16, `Pass ${pass + 1}`, "start", "strong"));
  });
  for (const node of nodes.values()) {
    const forcing = rank.dependences.filter(({ einsum }) => einsum === node.name)
      .map(({ needs }) => needs);
    for (const name of distinct([...tensors[node.name].reads, ...forcing])) {
      chart.append(cascadeEdge(nodes.get(name), node, forcing.includes(name) ? "edge forcing" : "edge"));
    }
  }
  for (const { name, label, x, y, width: boxWidth } of nodes.values()) {
    const { role, statements, footprint } = tensors[name];
    const box = { x: x - boxWidth / 2, y: y - height / 2, width: boxWidth, height };
    chart.append(withTooltip(
      svg("g", { class: `einsum ${role}` }, svg("rect", { ...box, rx: role === "input" ? 13 : 4 }),
        svgText(x, y + 4, label, "middle", "strong")),
      [...statements, `Least live footprint: ${footprint.formula}`].join("\n")));
  }
  return chart;
}

function formulaTable(title, heading, entries) {
  const counts = entries.some(([, { count }]) => count !== undefined) ?
    [{ title: "In this run", text: ([, { count }]) => formatCount(count), amount: () => 0 }] : [];
  return html("section", {}, html("h2", {}, title), table([
    { title: heading, text: ([name]) => name },
    { title: "Formula", text: ([, { formula }]) => formula },
    ...counts,
  ], entries));
}

function drawCascade({ ranks, tensors, operations, text }) {
  // First the rank with the most passes, or else one that is split.
  const split = new Set(Object.values(ranks).map((rank) => rank.part_of));
  const weight = (name) =>
    (ranks[name].part_of ? 0 : ranks[name].passes.length + (split.has(name) ? 0.5 : 0));
  const names = Object.keys(ranks).sort((a, b) => weight(b) - weight(a));
  const menu = html("select", { "aria-label": "Rank" }, names.map((name) =>
    html("option", { value: name }, `${name}: ${ranks[name].passes.length}`)));
  const view = html("div");
  const show = () => {
    const rank = ranks[menu.value] ?? { passes: [], dependences: [] };
    view.replaceChildren(fitted((room) => cascadeGraph(tensors, menu.value, rank, room)),
      ...rank.dependences.map((dependence, index) =>
        html("p", { class: "hint" }, `Pass ${index + 2}: ${dependence.text}.`)));
  };
  menu.addEventListener("change", () => {
    show();
    drawCharts();
  });
  show();
  byId("cascade").append(
    html("section", { id: "passes" },
      html("div", { class: "heading" }, html("h2", {}, "Passes over a rank"), menu),
      html("p", { class: "hint" }, "A red arrow is the finished reduction that forces a pass. " +
        "Point at a tensor for its definition."), view),
    html("div", { class: "columns" },
      formulaTable("Least live footprints, in elements", "Tensor",
        Object.entries(tensors).map(([name, { footprint }]) => [name, footprint])),
      formulaTable("Operations", "Operation", Object.entries(operations))),
    html("section", {}, html("details", {}, html("summary", {}, "The cascade"), html("pre", {}, text))));
}

if (data.result.cascade) drawCascade(data.result.cascade);
