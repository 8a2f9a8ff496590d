// Values against time. Each span of time is drawn from its least to its greatest value.
const TROUBLE = {
  waiting: "#b9c1cd", standby: "#d5dae2", held: "#9d86e0", stale: "#e69f00", bridging: "#e6c85c", stalled: "#8c6d31",
  odometry_lost: "#d55e00", recovering: "#f7a583", outside_bounds: "#e8707a", saturated: "#b5487f", infeasible: "#6e1f2c",
  joining: "#3f9fd8", left: "#7b61c4", isolated: "#d55e00",
};
const STANDINGS = {
  member: "#17794a", running: "#6fae8d", joining: TROUBLE.joining, left: TROUBLE.left, isolated: TROUBLE.isolated,
  silent: ALARM, retired: "#2c3e57", "off or unheard": "#a3acb9",
};
const PARTS = { busy: "#9cc3e6", done: "#6fae8d", stuck: ALARM, sick: "#e69f00", out: "#a3acb9" };
const BINDING = ["#3b6ea5", "#2a8c7f", "#2c3e57", "#6b8a2f", "#6a5a9e", "#74808f", "#1f8fbf", "#1f5c45"];

// A canvas with time along it, where a click or a drag moves the slider.
class Strip {
  constructor(canvas, left, seek) {
    Object.assign(this, { canvas, left });
    canvas.onpointerdown = canvas.onpointermove = (event) => {
      if (event.buttons) seek(((event.offsetX - left) / (this.width - left - 10)) * data.duration);
    };
  }

  x = (time) => this.left + clamp(time / data.duration, 0, 1) * (this.width - this.left - 10);

  // The name and the ground of a vehicle's row. Returns its top.
  lane(row, vehicle) {
    const { pen } = this, top = 4 + 30 * row, name = data.names[vehicle];
    label(pen, name.length > 9 ? `${name.slice(0, 8)}…` : name, this.left - 8, top + 13, "right", INK);
    pen.fillStyle = "rgba(70, 82, 106, 0.05)";
    pen.fillRect(this.left, top, this.x(data.duration) - this.left, 26);
    return top;
  }

  draw(time) {
    Object.assign(this, surface(this.canvas));
    const { pen, width, height } = this, bottom = height - 18;
    for (const t of ticks(0, data.duration, width / 75)) {
      stroke(pen, [[this.x(t), 4], [this.x(t), bottom]], GRID);
      const text = `${figure(t, 6)} s`;
      label(pen, text, Math.min(this.x(t), width - pen.measureText(text).width / 2), height - 7);
    }
    this.paint(bottom);
    const steps = data.mission?.steps ?? [];
    for (const { start } of steps.length < width / 12 ? steps : []) stroke(pen, [[this.x(start), 4], [this.x(start), bottom]], SOFT, 0.6, [2, 3]);
    stroke(pen, [[this.x(time), 0], [this.x(time), bottom]], INK);
  }
}

class Chart extends Strip {
  constructor(chart, seek) {
    const canvas = element("canvas"), shown = chart.series.some((s) => s.low.some((v) => v !== null));
    const body = shown ? canvas : element("p", "Nothing to show for this flight.");
    byId(["clearance", "separation"].includes(chart.key) ? "safety" : "charts").append(element("section", element("h2", chart.title), element("p", chart.about), body));
    super(canvas, 46, seek);
    Object.assign(this, { chart, shown });
    const values = [...chart.series.flatMap((s) => [...s.low, ...s.high]), chart.limit, chart.log ? null : 0]
      .filter((v) => v !== null && (v > 0 || !chart.log)).map(this.scaled);
    this.high = values.reduce((a, b) => Math.max(a, b), values[0] ?? 0);
    this.low = values.reduce((a, b) => Math.min(a, b), this.high);
    if (chart.log) this.low = clamp(this.low, this.high - 16, this.high - 1.1);
    if (this.high === this.low) this.high += 1;
  }

  scaled = (value) => (this.chart.log ? Math.log10(Math.max(value, 1e-300)) : value);

  // Whole decades on a logarithmic axis, or their 1, 2 and 5 where it has few.
  levels() {
    const { low, high } = this;
    if (!this.chart.log) return ticks(low, high, 4);
    if (high - low > 2.5) return ticks(low, high, 4).filter(Number.isInteger);
    const steps = [0, 1, 2, 3].flatMap((k) => [1, 2, 5].map((m) => Math.floor(low) + k + Math.log10(m)));
    return steps.filter((v) => v >= low && v <= high);
  }

  draw(time) {
    if (this.shown) super.draw(time);
  }

  paint(bottom) {
    const { pen, width, chart, low, high } = this;
    const y = (scaled) => bottom - 5 - clamp((scaled - low) / (high - low), 0, 1) * (bottom - 14);
    for (const value of this.levels()) {
      stroke(pen, [[this.left, y(value)], [width - 10, y(value)]], GRID);
      label(pen, figure(chart.log ? 10 ** value : value), this.left - 5, y(value), "right");
    }
    if (chart.limit !== null) {
      const level = y(this.scaled(chart.limit));
      stroke(pen, [[this.left, level], [width - 10, level]], ALARM, 1, [4, 3]);
    }
    for (const series of chart.series) {
      // An empty span lifts the pen only if it is longer than messages are apart.
      const line = (values) => series.low.flatMap((least, i) => {
        if (least === null) return series.low.slice(i, i + chart.bridge).some((v) => v !== null) ? [] : [null];
        return values(least, i).map((v) => [this.x((i + 0.5) * chart.width), y(this.scaled(v))]);
      });
      const band = line((least, i) => ((series.low[i + 1] ?? least) < least ? [series.high[i], least] : [least, series.high[i]]));
      stroke(pen, band, series.vehicle === null ? "#c3cfdf" : colourOf(series.vehicle), 1.4);
      if (series.vehicle === null) stroke(pen, line((least) => [least]), INK, 1.4);
    }
    if (chart.mark) disc(pen, [this.x(chart.mark[0]), y(this.scaled(chart.mark[1]))], 3.5, "#fff", INK);
  }
}

// For each vehicle three lanes: the constraint that binds it, its state, and its lost links.
class Timeline extends Strip {
  constructor(seek) {
    super(byId("timeline"), 70, seek);
    this.canvas.style.height = `${data.timeline.rows.length * 30 + 24}px`;
    let constraints = 0;
    this.colours = data.timeline.labels.map(([lane, text]) =>
      [() => BINDING[constraints++ % BINDING.length], () => TROUBLE[text.split(" ").pop()] ?? ALARM, () => "#d16ba5"][lane]());
    byId("key").append(...data.timeline.labels.map(([, text], i) => element("span", swatch(this.colours[i]), text)));
  }

  paint() {
    const { pen } = this, lanes = [[0, 14], [15, 6], [22, 4]];
    data.timeline.rows.forEach(({ vehicle, spans }, row) => {
      const top = this.lane(row, vehicle);
      for (const [from, to, index] of spans) {
        const [lane, text] = data.timeline.labels[index], length = Math.max(this.x(to) - this.x(from), 1.5);
        pen.fillStyle = this.colours[index];
        pen.fillRect(this.x(from), top + lanes[lane][0], length, lanes[lane][1]);
        if (lane === 0 && pen.measureText(text).width < length - 8) label(pen, text, this.x(from) + 4, top + 7.5, "left", "#fff");
      }
    });
  }
}

// A row of the missions' steps, and under it each vehicle's part in them.
class Steps extends Strip {
  constructor(seek) {
    super(byId("progress").appendChild(element("canvas")), 70, seek);
    this.canvas.style.height = `${(data.mission.rows.length + 1) * 30 + 24}px`;
    const used = new Set(data.mission.rows.flatMap(({ spans }) => spans.map((span) => span[2])));
    byId("parts").append(...Object.keys(PARTS).filter((text) => used.has(text)).map((text) => element("span", swatch(PARTS[text]), text)));
  }

  paint() {
    const { pen } = this;
    label(pen, "step", this.left - 8, 17, "right", INK);
    data.mission.steps.forEach(({ start, end, name, result }, k) => {
      const length = Math.max(this.x(end) - this.x(start), 1.5);
      pen.fillStyle = result === "failed" ? ALARM : ["#2c3e57", "#4d6484"][k % 2];
      pen.fillRect(this.x(start), 4, length, 26);
      const text = [name, name.split(".")[0]].find((each) => pen.measureText(each).width < length - 8);
      if (text) label(pen, text, this.x(start) + 4, 17.5, "left", "#fff");
    });
    data.mission.rows.forEach(({ vehicle, spans }, row) => {
      const top = this.lane(row + 1, vehicle);
      for (const [from, to, text] of spans) {
        pen.fillStyle = PARTS[text];
        pen.fillRect(this.x(from), top, Math.max(this.x(to) - this.x(from), 1.5), 26);
      }
    });
  }
}

// For each vehicle two lanes: what the swarm took it for, and what its own tracker was doing.
class Membership extends Strip {
  constructor(seek) {
    super(byId("membership"), 70, seek);
    this.canvas.style.height = `${data.membership.length * 30 + 24}px`;
    const used = new Set(data.membership.flatMap(({ swarm, own }) => [...swarm, ...own].map((span) => span[2])));
    byId("standings").append(...Object.keys(STANDINGS).filter((text) => used.has(text)).map((text) => element("span", swatch(STANDINGS[text]), text)));
  }

  paint() {
    const { pen } = this;
    data.membership.forEach(({ vehicle, swarm, own }, row) => {
      const top = this.lane(row, vehicle);
      for (const [spans, y, height] of swarm.length ? [[swarm, 0, 18], [own, 19, 7]] : [[own, 0, 26]]) {
        // The shortest last, so that none is hidden.
        for (const [from, to, text] of [...spans].sort((a, b) => b[1] - b[0] - (a[1] - a[0]))) {
          const length = Math.max(this.x(to) - this.x(from), 1.5);
          pen.fillStyle = STANDINGS[text];
          pen.fillRect(this.x(from), top + y, length, height);
          if (!y && pen.measureText(text).width < length - 8) label(pen, text, this.x(from) + 4, top + height / 2 + 0.5, "left", "#fff");
        }
      }
    });
  }
}
