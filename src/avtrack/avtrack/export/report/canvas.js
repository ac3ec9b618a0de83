// Drawing that the views share.

const byId = (id) => document.getElementById(id);

/** A cleared canvas's context in CSS pixels, with its size and the page's colours. */
function penFor(canvas, height) {
  if (height) canvas.style.height = `${height}px`;
  const width = canvas.clientWidth, ratio = Math.min(devicePixelRatio, 2), pen = canvas.getContext("2d");
  height ??= canvas.clientHeight;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  pen.scale(ratio, ratio);
  Object.assign(pen, { width, height, lineJoin: "round", lineCap: "round", textBaseline: "middle" });
  const style = getComputedStyle(canvas);
  for (const name of ["card", "ink", "soft", "line", "floor"]) pen[name] = style.getPropertyValue(`--${name}`);
  return pen;
}

function stroke(pen, colour, width, alpha, build, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
  pen.setLineDash(dashes);
  pen.beginPath();
  build();
  pen.stroke();
}

function fill(pen, colour, alpha, build) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.beginPath();
  build();
  pen.fill();
}

function polyline(pen, points) {
  points.forEach((point, i) => (i ? pen.lineTo : pen.moveTo).call(pen, point[0], point[1]));
}

function circle(pen, [x, y], radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function write(pen, text, x, y, { colour = pen.soft, align = "center", size = 11, bold = false, room = 160 } = {}) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, globalAlpha: 1 });
  pen.font = `${bold ? 700 : 400} ${size}px system-ui, sans-serif`;
  let kept = [...String(text)].slice(0, 80), shown = kept.join("");
  while (kept.length > 1 && pen.measureText(shown).width > room) shown = `${(kept = kept.slice(0, -1)).join("")}…`;
  pen.fillText(shown, x, y);
}

/** The least of 1, 2, 5, 10 and so on that is no less than this. */
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= least);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9), count = Math.floor(to / step + 1e-9) - first + 1;
  return Array.from({ length: Math.max(count, 0) }, (_, i) => (first + i) * step);
}
