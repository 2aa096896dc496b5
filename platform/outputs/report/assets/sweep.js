// The page of a sweep. A series is a design; workloads and lengths run along the plots.

const succeeded = data.points.filter((point) => !("reason" in point));
const searched = succeeded.filter((point) => point.searches_buffer);
const fixed = succeeded.filter((point) => !point.searches_buffer);
const attention = fixed.filter((point) => !point.is_encoder);
const encoder = fixed.filter((point) => point.is_encoder);
const seriesNames = distinct(fixed.map((point) => point.series));
const designColors = [palette[9], palette[1], palette[2], palette[4], palette[0]];
const seriesColors = distinct([...designColors, ...palette]);
const seriesColor = (name) => seriesColors[seriesNames.indexOf(name) % seriesColors.length];
const seriesOf = (points) => distinct(points.map((point) => point.series));
const seriesLegend = (points) =>
  legend(seriesOf(points).map((name) => ({ name, color: seriesColor(name) })));
const workloadsOf = (points) => distinct(points.map((point) => point.workload));
const hasPublished = (points) => points.some((point) => "published.latency" in point);
const workloadTitle = (name) =>
  new Map([["bert", "BERT"], ["trxl", "TrXL"], ["t5", "T5"], ["xlm", "XLM"]]).get(name) ?? name;

function figure(number, title, hint, ...content) {
  const heading = data.is_paper && number ? `Figure ${number}. ${title}` : title;
  return html("section", { class: "figure" }, html("h2", {}, heading),
    hint ? html("p", { class: "hint" }, hint) : "", content);
}

// A panel for each workload and a group for each length. `barOf(point, peers)` makes a bar.
function panelsOf(points, barOf) {
  return workloadsOf(points).map((workload) => {
    const own = points.filter((point) => point.workload === workload);
    const lengths = distinct(own.map((point) => point.tokens)).sort((a, b) => a - b);
    const groups = lengths.map((tokens) => {
      const peers = own.filter((point) => point.tokens === tokens);
      const bars = seriesOf(points).map((name) => {
        const point = peers.find((peer) => peer.series === name);
        return (point && barOf(point, peers)) ?? { parts: [] };
      });
      return { name: peers[0].seq, bars };
    });
    return { name: workloadTitle(workload), groups };
  });
}

// `valueOf(point, peers, column)` gives our value and the published one alike.
function metricFigure(number, title, points, [ours, theirs], valueOf, format) {
  const panels = panelsOf(points, (point, peers) => {
    const value = valueOf(point, peers, ours);
    const published = valueOf(point, peers, theirs);
    if (!Number.isFinite(value)) return undefined;
    const isPublished = Number.isFinite(published);
    const tip = `${point.title}\n${format(value)}` +
      (isPublished ? ` (published: ${format(published)})` : "");
    return {
      parts: [{ value, color: seriesColor(point.series), tip }],
      published: isPublished ? published : undefined,
    };
  });
  const hint = hasPublished(points) ? "A line across a bar is the published value." : "";
  return figure(number, title, hint, seriesLegend(points), barPlot(panels, format, title));
}

function utilizationFigure(number, points, array, title) {
  return metricFigure(number, title, points, [`utilization.${array}`, `published.${array}`],
    (point, _, column) => point[column], formatPercent);
}

function ratioFigures(firstNumber, points, subject) {
  const [baseline, ...others] = seriesOf(points);
  if (others.length === 0) {
    return points.length === 0 ? [] : [lengthFigure(`Time of ${subject}`, points, "seconds",
      { title: "Simulated time", format: formatSeconds, base: 10 })];
  }
  const overBaseline = (point, peers, column) =>
    point[column] / peers.find((peer) => peer.series === baseline)?.[column];
  return [
    metricFigure(firstNumber, `Speed-up of ${subject} over ${baseline}`, points,
      ["seconds", "published.latency"], (...place) => 1 / overBaseline(...place),
      (ratio) => `${significant(ratio)}×`),
    metricFigure(firstNumber + 1, `Energy of ${subject} relative to ${baseline}`, points,
      ["energy_joules.total", "published.energy"], overBaseline, formatPercent),
  ];
}

function einsumFigure(all) {
  const prefix = "utilization.array2d.";
  const points = all.filter((point) => point.workload === all[0].workload);
  const labelsOf = (point) => Object.keys(point).filter((key) => key.startsWith(prefix));
  const labels = distinct([...points].reverse().flatMap(labelsOf));
  const names = seriesOf(points);
  const tagOf = (name) => (data.is_paper ? name.slice(0, 2) : String(names.indexOf(name) + 1));
  const panels = panelsOf(points, (point) => ({
    tag: tagOf(point.series),
    parts: labelsOf(point).map((key) => ({
      value: point[key],
      color: colorOf(labels.indexOf(key)),
      tip: `${point.title}\n${key.slice(prefix.length)}: ${formatPercent(point[key])}`,
    })),
  }));
  const title = "2D array utilization by Einsum";
  const entries = labels.map((key, at) => ({ name: key.slice(prefix.length), color: colorOf(at) }));
  return figure(7, title, names.map((name) => `${tagOf(name)}: ${name}`).join(" · "),
    legend(entries), barPlot(panels, formatPercent, title));
}

function lengthFigure(title, all, column, up, hint = "") {
  const { workload } = all[0];
  const points = all.filter((point) => point.workload === workload && point[column] > 0);
  const lines = seriesOf(points).map((name) => ({
    color: seriesColor(name),
    points: points.filter((point) => point.series === name).map((point) =>
      ({ x: point.tokens, y: point[column], tip: `${point.title}\n${up.format(point[column])}` })),
  }));
  const format = (tokens) => formatBytes(tokens).replace(/ |i?B/g, "");
  const section = figure(0, title, `For ${workloadTitle(workload)}. ${hint}`,
    seriesLegend(points), linePlot(lines, { title: "Tokens", format, base: 4 }, up));
  section.classList.add("narrow");
  return section;
}

function paretoFigure() {
  const nameOf = (point) =>
    `${workloadTitle(point.workload)} ${point.seq}${point.is_encoder ? " encoder" : ""}`;
  const names = distinct(searched.map(nameOf));
  const slowest = nameOf(searched.reduce((a, b) => (a.seconds > b.seconds ? a : b)));
  const lines = names.map((name, index) => ({
    name,
    color: colorOf(index),
    points: searched.filter((point) => nameOf(point) === name).map((point) => ({
      x: point["area_mm2.total"],
      y: point.seconds,
      tag: name === slowest ? point.array : "",
      tip: `${point.title}\n${formatSeconds(point.seconds)}, ` +
        `${significant(point["area_mm2.total"])} mm², ` +
        `${formatBytes(point["buffer.size_bytes"])} of buffer`,
      published: "published.area" in point
        ? [point["published.area"], point["published.latency"]] : undefined,
    })),
  }));
  const hint = "Each has the smallest buffer that keeps it compute-bound." +
    (hasPublished(searched) ? " Rings are published." : "");
  const section = figure(12, "Pareto curves of time against area", hint, legend(lines),
    linePlot(lines, { title: "Area in mm²", format: significant, base: 10 },
      { title: "Simulated time", format: formatSeconds, base: 10 }));
  section.classList.add("narrow");
  return section;
}

function drawFigures() {
  const main = attention.length > 0 ? attention : encoder;
  const subject = main.every((point) => point.workload === "cascade") ? "a cascade" : "attention";
  const figures = [];
  if (main.length > 0) {
    figures.push(utilizationFigure("6a", main, "array1d", "1D array utilization"),
      utilizationFigure("6b", main, "array2d", "2D array utilization"), einsumFigure(main),
      ...ratioFigures(8, attention, subject),
      ...ratioFigures(10, encoder, "an encoder"));
  }
  if (searched.some((point) => point["area_mm2.total"] > 0)) figures.push(paretoFigure());
  const withLength = main.filter((point) => point.tokens > 0);
  if (withLength.length > 0) {
    figures.push(lengthFigure("Peak buffer use against length", withLength, "buffer.peak_bytes",
      { title: "Peak buffer use", format: formatBytes, base: 4 },
      "The driver fills spare room to cut DRAM traffic."));
  }
  const isNarrow = (section) => section.classList.contains("narrow");
  byId("figures").append(...figures.filter((section) => !isNarrow(section)),
    html("div", { class: "columns" }, figures.filter(isNarrow)));
}

function drawTable(id, [heading, ...rows], textColumns) {
  if (rows.length === 0) return;
  const columns = heading.map((title, index) =>
    ({ title, text: (row) => row[index], amount: index < textColumns ? undefined : () => 0 }));
  byId(id).hidden = false;
  byId(id).append(table(columns, rows));
}

const failures = data.points.filter((point) => "reason" in point);
drawTable("failures", [["Point", "Reason"], ...failures.map((each) => [each.title, each.reason])], 2);
const fitsBars = seriesNames.length <= palette.length && succeeded.length <= 2000;
const barKeys = ["design", "command", "workload", "model", "cascade", "seq"];
if (!fitsBars || (!data.is_paper && data.keys.some((key) => !barKeys.includes(key.name)))) {
  drawKeyFigures(succeeded);
}
if (fitsBars) drawFigures();
drawTable("means", data.means, 2);
drawTable("worst-errors", data.worst_errors, 2);
