// The slider, and everything that follows it.
const slider = byId("slider"), times = data.frames.times;
const scene = new Scene(byId("scene"));
const strips = [new Timeline(show), ...data.charts.map((chart) => new Chart(chart, show))];
if (data.membership.length) strips.push(new Membership(show));
if (data.mission) strips.push(new Steps(show));
let now = data.opening, playing = null;

function frameAt(time) {
  const later = times.findIndex((t) => t >= time);
  if (later <= 0) return later ? times.length - 1 : 0;
  return time - times[later - 1] < times[later] - time ? later - 1 : later;
}

function vehicleRow({ vehicle, spans }, frame) {
  const time = times[frame], position = data.frames.positions[frame][vehicle];
  const active = spans.filter(([from, to]) => from <= time && time < to).map((s) => data.timeline.labels[s[2]]);
  const said = (...lanes) => active.filter(([lane]) => lanes.includes(lane)).map(([, text]) => text).join("; ");
  const clearance = data.frames.clearances[frame][vehicle], gap = element("td", figure(clearance));
  gap.className = clearance < 0 ? "over" : "";
  const place = position[0] === null ? "–" : position.map((p, i) => (p + data.scene.origin[i]).toFixed(2).replace(/^-(0\.00)$/, "$1")).join(", ");
  return element("tr", element("td", swatch(colourOf(vehicle)), data.names[vehicle]),
    element("td", place), gap, element("td", [said(1, 2), said(0)].filter(Boolean).join("; ") || "–"));
}

function show(time) {
  slider.value = now = clamp(time, 0, data.duration);
  const frame = frameAt(now);
  byId("time").value = `${times[frame].toFixed(2)} s`;
  scene.draw(frame);
  strips.forEach((strip) => strip.draw(now));
  byId("vehicles").replaceChildren(...data.timeline.rows.map((row) => vehicleRow(row, frame)));
}

// In real time, or faster where that would take over half a minute.
function play(on) {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  if (now >= data.duration) now = 0;
  let last = performance.now();
  const step = () => {
    const elapsed = performance.now() - last;
    last += elapsed;
    show(now + (elapsed / 1000) * Math.max(1, data.duration / 30));
    if (now < data.duration) playing = requestAnimationFrame(step);
    else play(false);
  };
  playing = requestAnimationFrame(step);
}

slider.max = data.duration;
slider.step = "any";
slider.oninput = () => show(Number(slider.value));
byId("play").onclick = () => play(playing === null);
for (const [name, time] of data.moments) {
  const button = element("button", name);
  button.onclick = () => { play(false); show(time); };
  byId("clock").append(button);
}
window.onresize = () => show(now);
show(now);
