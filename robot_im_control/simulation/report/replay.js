// Plays the frames that replay.py has put into the page. Lengths are in metres, in the world.
"use strict";

const element = (id) => document.getElementById(id);
const [stage, strip, scrub, play, speed, magnify] =
  ["stage", "strip", "scrub", "play", "speed", "magnify"].map(element);
const data = JSON.parse(element("frames").textContent);
const unpack = (text, Type = Float32Array) =>
  new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const time = unpack(data.time, Float64Array);
const [points, shaking, reference, target, error] =
  ["points", "shaking", "reference", "target", "error"].map((name) => unpack(data[name]));

const last = time.length - 1;
const count = points.length / time.length / 3; // the joints, the tool, and the tips of its axes
const TOOL = count - 4;
const FURTHEST = 0.2 * data.size; // that magnifying may move a point
const TRAIL = 0.7; // s
const FOLLOWABLE_HZ = 15; // faster shaking would beat against the screen's own rate
const MARGIN = 8; // px: half the slider's thumb
const COLOURS = { arm: "#1f6fb5", ghost: "#c3cad4", tool: "#d9730d", ink: "#1c2430",
                  models: "#1a7f45", fault: "#c22f2f", axes: ["#d64545", "#3a9a4c", "#4466dd"] };

const view = { ...data.view };
let position = 0; // in frames, with the fraction that playing has gathered
let request = null; // of the next animation frame, while playing

const range = (from, to) => Array.from({ length: to - from }, (_, k) => from + k);
const vector = (array, index) => Array.from(array.subarray(3 * index, 3 * index + 3));
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const plus = (a, b, times) => a.map((value, axis) => value + times * b[axis]);
const isCut = (frame) => time[frame] - time[frame - 1] > 1.5 * data.step;

// The chosen magnification, or as much of it as keeps the arm in the picture.
function magnification(frame) {
  const sizes = range(0, count).map((k) => Math.hypot(...vector(shaking, frame * count + k)));
  return Math.min(Number(magnify.value), 1 + FURTHEST / Math.max(...sizes));
}

function pose(frame, factor) {
  return range(frame * count, (frame + 1) * count).map((index) =>
    plus(vector(points, index), vector(shaking, index), factor - 1));
}

// A sample of all that the arm reaches, which the picture is fitted to.
const cloud = range(0, 200).flatMap((k) => pose(Math.round((k * last) / 199), 1));

function projection(width, height) {
  const [x, y, up] = view.basis;
  const mix = (a, b, angle) => plus(a.map((value) => value * Math.cos(angle)), b, Math.sin(angle));
  const right = mix(x, y, view.turn);
  const top = mix(up, mix(x, y, view.turn + Math.PI / 2), view.tilt);
  const [across, along] = [right, top].map((axis) => {
    const values = cloud.map((point) => dot(point, axis));
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, extent: high - low + 1.5 * FURTHEST };
  });
  const scale = Math.min(width / across.extent, height / along.extent);
  return (point) => [width / 2 + scale * (dot(point, right) - across.middle),
                     height / 2 - scale * (dot(point, top) - along.middle)];
}

// A cleared canvas, sharp on any screen, with a few ways to draw on it in CSS pixels.
function sheet(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { lineCap: "round", lineJoin: "round", font: "12px system-ui, sans-serif" });
  const line = (path, strokeStyle, lineWidth, dashes = []) => {
    Object.assign(context, { strokeStyle, lineWidth }).beginPath();
    context.setLineDash(dashes);
    path.forEach((point) => context.lineTo(...point));
    context.stroke();
  };
  const disc = (point, fillStyle, radius) => {
    Object.assign(context, { fillStyle }).beginPath();
    context.arc(...point, radius, 0, 2 * Math.PI);
    context.fill();
  };
  const text = (words, point, fillStyle) => Object.assign(context, { fillStyle }).fillText(words, ...point);
  return { width, height, line, disc, text };
}

// The frames of the same stretch within so many seconds before and after one.
function around(frame, back, ahead) {
  let [from, to] = [frame, frame];
  while (from > 0 && !isCut(from) && time[frame] - time[from] < back) from--;
  while (to < last && !isCut(to + 1) && time[to] - time[frame] < ahead) to++;
  return range(from, to + 1);
}

function drawStage(frame) {
  const { width, height, line, disc, text } = sheet(stage);
  const project = projection(width, height);
  const truly = pose(frame, 1).map(project);
  const shown = pose(frame, magnification(frame)).map(project);
  const trail = around(frame, TRAIL, 0).map((k) => project(pose(k, magnification(k))[TOOL]));
  const cross = ([x, y], size) => {
    line([[x - size, y], [x + size, y]], COLOURS.ink, 1.2);
    line([[x, y - size], [x, y + size]], COLOURS.ink, 1.2);
  };
  const ring = ([x, y]) => line(range(0, 17).map((k) =>
    [x + 7 * Math.cos((k * Math.PI) / 8), y + 7 * Math.sin((k * Math.PI) / 8)]), COLOURS.models, 1.5);

  line(truly.slice(0, TOOL + 1), COLOURS.ghost, 11);
  disc(shown[0], "#66758a", 11);
  line(around(frame, 4, 4).map((k) => project(vector(reference, k))), COLOURS.models, 1, [4, 4]);
  line(shown.slice(0, TOOL + 1), COLOURS.arm, 5);
  shown.slice(0, TOOL).forEach((joint) => disc(joint, "#12426d", TOOL > 12 ? 3 : 5));
  COLOURS.axes.forEach((colour, k) => line([shown[TOOL], shown[TOOL + 1 + k]], colour, 1.5));
  line(trail, COLOURS.tool, 1.2);
  ring(project(vector(reference, frame)));
  cross(project(vector(target, frame)), 11);
  disc(shown[TOOL], COLOURS.tool, 4.5);

  disc([16, 16], COLOURS.tool, 4.5);
  cross([72, 16], 6);
  ring([140, 16]);
  [["tool", 26], ["target", 83], ["reference", 152]].forEach(([name, x]) => text(name, [x, 20], COLOURS.ink));
}

function drawStrip(frame) {
  const { width, height, line, text } = sheet(strip);
  const x = (k) => MARGIN + (k / last) * (width - 2 * MARGIN);
  const top = Math.max(...error, 1e-9);
  const y = (size) => height - 1 - (height - 16) * (size / top);
  line(Array.from(error, (size, k) => [x(k), y(size)]), "#66758a", 1);
  const mark = (k, colour, dashes) => line([[x(k), 0], [x(k), height]], colour, 1.5, dashes);
  range(1, last + 1).filter(isCut).forEach((k) => mark(k, COLOURS.ghost, [3, 4]));
  for (const [at, name, colour, row] of [[data.modelsStart, "models on", COLOURS.models, 11],
                                         [data.fault, "fault", COLOURS.fault, 24]]) {
    const k = at ? time.findIndex((t) => t >= at - 1e-9) : -1;
    if (k < 0) continue;
    mark(k, colour);
    text(name, [Math.min(x(k) + 4, width - 7 * name.length), row], colour);
  }
  mark(frame, COLOURS.arm);
}

function quantity(value) {
  const rounded = Number(value.toPrecision(3));
  const found = [[1, ""], [1e-3, "m"], [1e-6, "µ"], [1e-9, "n"]].find(([scale]) => rounded >= scale);
  if (!found) return `under 1 n${data.unit}`;
  return `${Number((rounded / found[0]).toPrecision(3))} ${found[1]}${data.unit}`;
}

function draw() {
  const frame = Math.floor(position);
  const since = (at) => at !== null && time[frame] >= at - 1e-9;
  const factor = magnification(frame);
  const parts = [`${time[frame].toFixed(3)} s`, `error ${quantity(error[frame])}`];
  if (since(data.fault)) parts.push("after the fault");
  else if (data.modelsStart !== null) parts.push(since(data.modelsStart) ? "models on" : "models off");
  if (factor < Number(magnify.value)) parts.push(`magnified only ×${Number(factor.toPrecision(2))}`);
  const words = parts.join(" · ");
  element("readout").textContent = words;
  scrub.value = frame;
  scrub.setAttribute("aria-valuetext", words);
  drawStage(frame);
  drawStrip(frame);
}

function pause() {
  cancelAnimationFrame(request);
  request = null;
  play.textContent = "Play";
}

function start() {
  if (position >= last) position = 0;
  play.textContent = "Pause";
  let before = null;
  const tick = (now) => {
    const elapsed = Math.min((now - (before ?? now)) / 1000, 0.25); // a hidden tab gets no ticks
    before = now;
    position = Math.min(position + (elapsed * Number(speed.value)) / data.step, last);
    if (position < last) request = requestAnimationFrame(tick);
    else pause();
    draw();
  };
  request = requestAnimationFrame(tick);
}

function seek(frame) {
  pause();
  position = Math.min(Math.max(Math.round(frame), 0), last);
  draw();
}

// Offers those values, and chooses the greatest that is at most `wanted`.
function offer(select, values, wanted) {
  values.forEach((value) => select.add(new Option(`×${value}`, value)));
  select.value = values.filter((value) => value <= wanted).pop() ?? values[0];
  select.onchange = draw;
}

function onDrag(canvas, act) {
  let from = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    act(event, (from = event));
  };
  canvas.onpointermove = (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    act(event, from);
    from = event;
  };
}

offer(speed, [0.01, 0.03, 0.1, 0.25, 0.5, 1, 2, 5], Math.min(1, FOLLOWABLE_HZ / data.fastestHz));
offer(magnify, range(0, 6).flatMap((power) => [1, 2, 5].map((k) => k * 10 ** power)), data.magnify);
scrub.max = last;
scrub.oninput = () => seek(Number(scrub.value));
play.onclick = () => (request === null ? start() : pause());
onDrag(strip, (event) => seek((last * (event.offsetX - MARGIN)) / (strip.clientWidth - 2 * MARGIN)));
onDrag(stage, (event, from) => {
  view.turn -= (event.clientX - from.clientX) / 120;
  view.tilt = Math.min(Math.max(view.tilt + (event.clientY - from.clientY) / 120, -1.57), 1.57);
  draw();
});
addEventListener("resize", draw);
element("replay").hidden = false;
draw();
