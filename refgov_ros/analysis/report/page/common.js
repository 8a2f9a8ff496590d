// What the drawings share. Text from a recording reaches the page only as a text node or on a canvas.
const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#1c2430", SOFT = "#5d6878", GRID = "#e8ebf0", ALARM = "#c22a2a";
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b61c4", "#8c6d31"];

const byId = (id) => document.getElementById(id);
const colourOf = (vehicle) => COLOURS[vehicle % COLOURS.length];
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function swatch(colour) {
  const made = element("span");
  made.className = "swatch";
  made.style.background = colour;
  return made;
}

function figure(x, digits = 3) {
  if (x === null || x === undefined) return "–";
  const rounded = Number(x.toPrecision(digits));
  return rounded !== 0 && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

// About `count` round numbers between two values.
function ticks(low, high, count) {
  if (!(high > low && count > 0)) return [];
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((m) => m * power >= rough * 0.8);
  const first = Math.ceil(low / step), length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step);
}

// A cleared context that is sharp on any screen, with its size in CSS pixels.
function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = window.devicePixelRatio;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return { pen, width, height };
}

// A path through points; a null lifts the pen.
function trace(pen, points) {
  let down = false;
  for (const point of points) {
    if (point) pen[down ? "lineTo" : "moveTo"](point[0], point[1]);
    down = Boolean(point);
  }
}

function stroke(pen, points, colour, width = 1, dash = []) {
  pen.beginPath();
  trace(pen, points);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

function disc(pen, [x, y], radius, fill, edge, width = 1.5) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
  if (fill) pen.fill();
  if (edge) pen.stroke();
}

function label(pen, text, x, y, align = "center", colour = SOFT) {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y);
}
