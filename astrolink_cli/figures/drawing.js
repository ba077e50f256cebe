"use strict";
// Text from the result only ever reaches the page through textContent or fillText.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const MARGIN = { left: 62, right: 16, top: 8, bottom: 40 };

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

const shown = (value, digits = 4) =>
  value == null ? "" : (+value.toPrecision(digits)).toLocaleString("en", { maximumSignificantDigits: digits });

function frame(canvas, across, up) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const x = (share) => MARGIN.left + share * (width - MARGIN.left - MARGIN.right);
  const y = (share) => height - MARGIN.bottom - share * (height - MARGIN.top - MARGIN.bottom);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#222", textAlign: "center" });
  pen.fillRect(x(0) - 1, y(1), 1, y(0) - y(1));
  pen.fillRect(x(0) - 1, y(0), x(1) - x(0), 1);
  for (const [share, text] of ticks(across, width < 400 ? 4.5 : 8)) pen.fillText(text, x(share), y(0) + 16);
  pen.fillText(across.title, x(0.5), height - 5);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(up.title, -y(0.5), 12);
  pen.restore();
  pen.textAlign = "right";
  for (const [share, text] of ticks(up, 8)) pen.fillText(text, x(0) - 6, y(share) + 4);
  return { pen, x, y };
}

function ticks({ low: from, high: to, turn }, most) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const power = 10 ** Math.floor(Math.log10((high - low) / 3));
  const step = power * [1, 2, 5, 10].find((factor) => factor === 10 || (high - low) / (factor * power) < most);
  const values = Array.from({ length: 9 }, (_, i) => (Math.ceil(low / step) + i) * step);
  return values.filter((v) => v <= high).map((v) => [(v - from) / (to - from), shown(turn ? ((+v.toFixed(9) % turn) + turn) % turn : v, 9)]);
}

// From yellow at a membership of one half to purple at 1.
const shade = (percent) => `hsl(${55 + 4.3 * Math.max(percent - 50, 0)} 70% ${55 - 0.5 * Math.max(percent - 50, 0)}%)`;
