// The 3D view of a report. It draws the data of view.py on a plain canvas, so it needs no WebGL.
"use strict";

const data = JSON.parse(document.getElementById("view-data").textContent);
const view = document.getElementById("view");
const canvas = view.querySelector("canvas");
const pen = canvas.getContext("2d");
const rows = [...document.querySelectorAll("#violations tbody tr")];

// From blue to orange, which colour-blind readers can tell apart. Violations are magenta.
const SCALE = [[0, 70, 160], [60, 160, 200], [230, 190, 60], [225, 90, 0]];
const REFERENCE = [130, 130, 130];
const BROKEN = [205, 0, 120];
const LIGAND = [0, 140, 90];
const BONDS = [40, 40, 40];
const FARTHEST_FADE = 0.65; // the share of white in what lies at the back
const RADIANS_PER_PIXEL = 0.008;
const PIXELS_PER_KEY = 20;
const ZOOM_STEP = 1.25;
const CLOSE_UP = 12; // Å around a chosen violation
const MANY_POINTS = 2000; // from which lines are thinner

const radius = data.models.flat().reduce((most, point) => Math.max(most, Math.hypot(...point)), 1);
let axes, centre, reach, chosen;

function colourAt(level) {
  const place = Math.min(level, 0.999) * (SCALE.length - 1);
  const [low, high] = SCALE.slice(Math.floor(place));
  return low.map((part, k) => part + (high[k] - part) * (place % 1));
}

// A segment of no length is drawn as a dot.
function segmentsOf(points, colourOf, width) {
  return points.flatMap((to, k) => {
    const from = data.joined?.[k] ? points[k - 1] : to;
    return from && to ? [{ from, to, colour: colourOf(k), width: data.joined ? width : 2 * width }] : [];
  });
}

const thin = data.models.length > 1 || data.models[0].length > MANY_POINTS;
const layers = {
  models: data.models.flatMap((points) =>
    segmentsOf(points, (k) => colourAt(data.colours.levels[k]), thin ? 1.4 : 3)),
  reference: data.reference ? segmentsOf(data.reference, () => REFERENCE, thin ? 1.4 : 2) : [],
  ligands: data.ligands.filter((_, k) => k % 2 === 0).map((from, k) => {
    const to = data.ligands[2 * k + 1];
    return { from, to, colour: LIGAND, width: String(from) === String(to) ? 9 : 3 };
  }),
  violations: data.violations.map(({ ends: [from, to] }) => ({ from, to, colour: BROKEN, width: 2 })),
};

function project(point) {
  const [x, y, z] = axes.map((axis) => axis.reduce((sum, part, k) => sum + part * (point[k] - centre[k]), 0));
  const scale = Math.min(canvas.clientWidth, canvas.clientHeight) / (2 * reach);
  return [canvas.clientWidth / 2 + scale * x, canvas.clientHeight / 2 - scale * y, z];
}

function stroke(from, to, colour, width, fade = 0) {
  pen.strokeStyle = `rgb(${colour.map((part) => Math.round(part + (255 - part) * fade))})`;
  pen.lineWidth = width;
  pen.beginPath();
  pen.moveTo(from[0], from[1]);
  pen.lineTo(to[0] + 0.01, to[1]);
  pen.stroke();
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineCap = "round";
  const shown = [...view.querySelectorAll("input:checked")].flatMap((box) => layers[box.name]);
  const placed = shown.map((one) => ({ ...one, from: project(one.from), to: project(one.to) }));
  // The reference goes behind everything, as it would hide a model that lies exactly on it.
  const inFront = (segment) => Number(segment.colour !== REFERENCE);
  placed.sort((one, other) => inFront(one) - inFront(other) || one.to[2] - other.to[2]);
  for (const { from, to, colour, width } of placed) {
    const depth = Math.min(Math.max((1 - to[2] / reach) / 2, 0), 1);
    stroke(from, to, colour, width, chosen === null ? FARTHEST_FADE * depth : FARTHEST_FADE);
  }
  if (chosen !== null) drawChosen(data.violations[chosen], rows[chosen].cells);
}

function drawChosen({ ends, bonds }, cells) {
  for (let k = 0; k < bonds.length; k += 2) stroke(project(bonds[k]), project(bonds[k + 1]), BONDS, 2);
  const places = ends.map(project);
  stroke(...places, BROKEN, 4);
  pen.font = "600 13px system-ui, sans-serif";
  places.forEach((place, k) => {
    stroke(place, place, BROKEN, 10);
    const upper = k === (places[0][1] <= places[1][1] ? 0 : 1);
    const label = [cells[k].textContent, place[0] + 9, place[1] + (upper ? -8 : 18)];
    pen.strokeStyle = "white";
    pen.lineWidth = 4;
    pen.strokeText(...label);
    pen.fillText(...label);
  });
}

// Show one violation from near by, or with null the whole molecule.
function choose(row) {
  chosen = row;
  rows.forEach((one, k) => one.classList.toggle("chosen", k === row));
  const [from, to] = row === null ? [[0, 0, 0], [0, 0, 0]] : data.violations[row].ends;
  centre = from.map((part, k) => (part + to[k]) / 2);
  const length = Math.hypot(...from.map((part, k) => part - to[k]));
  reach = row === null ? radius : Math.max(Math.min(CLOSE_UP, radius), length);
  const [one, other, amount] = [...(rows[row]?.cells ?? [])].map((cell) => cell.textContent);
  view.querySelector("output").textContent = row === null ? "" : `${one} to ${other}: broken by ${amount} Å`;
  draw();
}

function reset() {
  axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  choose(null);
}

// Turn the screen's x axis, and then its y axis, towards the viewer.
function turn(right, down) {
  for (const [k, pixels] of [[0, right], [1, -down]]) {
    const [cos, sin] = [Math.cos, Math.sin].map((of) => of(pixels * RADIANS_PER_PIXEL));
    const [side, front] = [axes[k], axes[2]];
    axes[k] = side.map((part, j) => cos * part + sin * front[j]);
    axes[2] = front.map((part, j) => cos * part - sin * side[j]);
  }
  draw();
}

function zoom(steps) {
  reach = Math.min(Math.max(reach / ZOOM_STEP ** steps, 0.5), 4 * radius);
  draw();
}

const keys = {
  ArrowLeft: () => turn(-PIXELS_PER_KEY, 0),
  ArrowRight: () => turn(PIXELS_PER_KEY, 0),
  ArrowUp: () => turn(0, -PIXELS_PER_KEY),
  ArrowDown: () => turn(0, PIXELS_PER_KEY),
  "+": () => zoom(1),
  "-": () => zoom(-1),
};
canvas.onkeydown = (event) => {
  if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  keys[event.key]();
};
canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
canvas.onpointermove = (event) => {
  if (event.buttons) turn(event.movementX, event.movementY);
};
canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(-Math.sign(event.deltaY) / 2);
};
const buttons = view.querySelectorAll("button");
[() => zoom(1), () => zoom(-1), reset].forEach((action, k) => (buttons[k].onclick = action));
for (const box of view.querySelectorAll("input")) {
  box.parentElement.hidden = !layers[box.name].length;
  box.onchange = draw;
}
rows.forEach((row, k) => {
  row.tabIndex = 0;
  row.onclick = () => {
    choose(k === chosen ? null : k);
    view.scrollIntoView({ block: "nearest" });
  };
  row.onkeydown = (event) => {
    if (event.key === "Enter") row.click();
  };
});

const [title, low, bar, high] = view.querySelector(".legend").children;
[title.textContent, low.textContent, high.textContent] = [`${data.colours.title}:`, ...data.colours.ends];
bar.style.background = `linear-gradient(to right, ${SCALE.map((colour) => `rgb(${colour})`)})`;
view.hidden = false;
window.onresize = draw;
reset();
