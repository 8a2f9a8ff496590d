// The trajectories over the fence and the obstacles. Points are relative to `data.scene.origin`.
const FORBIDDEN = "#eceff4", BEYOND = "#d9dee7", WALL = "#46526a", OBSTACLE = "rgba(70, 82, 106, 0.28)";

class Scene {
  constructor(canvas) {
    this.canvas = canvas;
    this.solid = data.scene.half.length === 3;
    this.reset();
    canvas.ondblclick = () => { this.reset(); this.draw(); };
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => event.buttons && this.drag(event);
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  reset() {
    Object.assign(this, { zoom: 1, shift: [0, 0], yaw: this.solid ? -0.5 : 0, tilt: this.solid ? 0.7 : Math.PI / 2 });
    this.fit = null;
  }

  drag({ movementX, movementY, shiftKey }) {
    if (this.solid && !shiftKey) {
      this.yaw += movementX / 150;
      this.tilt = clamp(this.tilt + movementY / 150, -Math.PI / 2, Math.PI / 2);
    } else {
      this.shift = [this.shift[0] + movementX, this.shift[1] + movementY];
    }
    this.draw();
  }

  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    const zoom = clamp(this.zoom * Math.exp(-clamp(event.deltaY, -60, 60) / 200), 0.1, 1e4);
    const pointer = [event.offsetX - this.width / 2, event.offsetY - this.height / 2];
    this.shift = this.shift.map((s, i) => pointer[i] + ((s - pointer[i]) * zoom) / this.zoom);
    this.zoom = zoom;
    this.draw();
  }

  // Orthographic, in metres: to the right and upwards.
  turned([x, y, z = 0]) {
    const c = Math.cos(this.yaw), s = Math.sin(this.yaw);
    return [c * x - s * y, (s * x + c * y) * Math.sin(this.tilt) + z * Math.cos(this.tilt)];
  }

  at = (point) => {
    if (!point || point[0] === null) return null;
    const [right, up] = this.turned(point);
    return [this.width / 2 + this.shift[0] + right * this.scale, this.height / 2 + this.shift[1] - up * this.scale];
  };

  draw(frame = this.frame) {
    Object.assign(this, surface(this.canvas), { frame });
    const [x, y, z = 0] = data.scene.half;
    const corners = [[x, y, z], [-x, y, z], [x, -y, z], [-x, -y, z]].map((p) => this.turned(p));
    this.fit ??= [0, 1].map((i) => Math.max(...corners.map((p) => Math.abs(p[i]))));
    this.scale = this.zoom * Math.min(Math.max(this.width / 2 - (this.solid ? 66 : 24), 1) / this.fit[0], (this.height / 2 - 20) / this.fit[1]);
    this.backdrop();
    this.vehicles(frame);
  }

  // All that does not move. It is kept while the view stays, since a map takes long to draw.
  backdrop() {
    const { canvas, pen } = this, view = String([canvas.width, canvas.height, this.scale, this.shift, this.yaw, this.tilt]);
    if (!canvas.width || !canvas.height) return;
    if (view === this.keptView) return pen.drawImage(this.kept, 0, 0, canvas.width / devicePixelRatio, canvas.height / devicePixelRatio);
    if (this.solid) this.ground();
    data.scene.shapes.forEach((shape) => this.shape(shape));
    if (!this.solid) this.grid();
    if (data.scene.caveat) {
      const wide = pen.measureText(data.scene.caveat).width + 8;
      pen.fillStyle = "#fff";
      pen.fillRect(this.width - wide, 0, wide, 20);
      label(pen, data.scene.caveat, this.width - 4, 10, "right", ALARM);
    }
    this.keptView = view;
    this.kept = Object.assign(this.kept ?? element("canvas"), { width: canvas.width, height: canvas.height });
    this.kept.getContext("2d").drawImage(canvas, 0, 0);
  }

  grid() {
    const { pen, width, height, scale } = this, centre = this.at([0, 0]), [x0, y0] = data.scene.origin;
    const faint = "rgba(70, 82, 106, 0.09)";
    for (const x of ticks(x0 - centre[0] / scale, x0 + (width - centre[0]) / scale, width / 90)) {
      const across = this.at([x - x0, 0])[0];
      stroke(pen, [[across, 0], [across, height - 16]], faint);
      if (across > 30 && across < width - 50) label(pen, figure(x, 9), across, height - 8);
    }
    for (const y of ticks(y0 - (height - centre[1]) / scale, y0 + centre[1] / scale, height / 90)) {
      const down = this.at([0, y - y0])[1];
      stroke(pen, [[0, down], [width, down]], faint);
      if (down > 34 && down < height - 16) label(pen, figure(y, 9), 4, down - 7, "left");
    }
    label(pen, "x (m)", width - 4, height - 8, "right");
    label(pen, "y (m)", 4, 10, "left");
  }

  ground() {
    const { pen } = this, { half, origin } = data.scene, corner = [-half[0], -half[1], -half[2]];
    const moved = (point, axis, value) => point.map((p, i) => (i === axis ? value : p));
    const edges = [corner, moved(corner, 0, half[0]), corner], sides = [[-6, 12], [16, 8], [-18, 0]];
    edges.forEach((edge, axis) => {
      const beside = (value, far) => this.at(moved(edge, axis, value)).map((p, i) => p + far * sides[axis][i]);
      stroke(pen, [beside(-half[axis], 0), beside(half[axis], 0)], "#b9c1cd");
      for (const value of ticks(origin[axis] - 0.93 * half[axis], origin[axis] + 0.93 * half[axis], axis < 2 ? 5 : 4)) {
        const from = moved(edge, axis, value - origin[axis]);
        if (axis < 2) stroke(pen, [from, moved(from, 1 - axis, -from[1 - axis])].map(this.at), GRID);
        label(pen, figure(value, 9), ...beside(from[axis], 1));
      }
      label(pen, `${"xyz"[axis]} (m)`, ...beside(0, 2.7));
    });
  }

  // One path for many polygons, so that no seam shows where two meet.
  polygons(list, fill, edge, width) {
    const { pen } = this;
    pen.beginPath();
    list.forEach((corners) => trace(pen, corners.map(this.at)));
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
    if (fill) pen.fill();
    if (edge) pen.stroke();
  }

  prism({ sides, tiles, heights: [bottom, top] }, obstacle) {
    const { pen } = this, lifted = (list, z) => list.map((corners) => corners.map(([x, y]) => [x, y, z]));
    if (!this.solid) {
      if (!obstacle) pen.globalCompositeOperation = "destination-over";
      this.polygons(tiles, obstacle ? OBSTACLE : BEYOND);
      pen.globalCompositeOperation = "source-over";
      return this.polygons(sides, null, WALL, 1.2);
    }
    const ink = (alpha) => `rgba(70, 82, 106, ${alpha})`;
    this.polygons(lifted(tiles, bottom), ink(0.12));
    for (const [a, b] of sides) {
      const wall = [[...a, bottom], [...b, bottom], [...b, top], [...a, top]];
      // The staves of a curve would run together if each had its lines.
      const wide = Math.hypot(a[0] - b[0], a[1] - b[1]) * this.scale > 8;
      this.polygons([[...wall, wall[0]]], ink(obstacle ? 0.1 : 0.04), wide && ink(0.25), 0.8);
    }
    if (obstacle) this.polygons(lifted(tiles, top), ink(0.16));
    for (const z of [bottom, top]) this.polygons(lifted(sides, z), null, ink(0.6), 0.8);
  }

  shape({ name, obstacle, prism, faces, ball, dots, anchor }) {
    const { pen } = this;
    if (prism) this.prism(prism, obstacle);
    pen.beginPath();
    if (ball) pen.arc(...this.at(ball.center), ball.radius * this.scale, 0, 2 * Math.PI);
    if (!this.solid) faces.forEach((face) => trace(pen, face.map(this.at)));
    if (obstacle) {
      pen.fillStyle = OBSTACLE;
      pen.fill();
    } else if (!this.solid && (ball || faces.length)) {
      pen.rect(0, 0, this.width, this.height);
      pen.fillStyle = FORBIDDEN;
      pen.globalCompositeOperation = "destination-over";
      pen.fill("evenodd");
      pen.globalCompositeOperation = "source-over";
    }
    if (ball) disc(pen, this.at(ball.center), ball.radius * this.scale, null, WALL, 1.2);
    for (const face of faces) {
      const edge = !this.solid ? WALL : obstacle ? "rgba(70, 82, 106, 0.25)" : "rgba(70, 82, 106, 0.55)";
      stroke(pen, [...face, face[0]].map(this.at), edge, this.solid ? 0.8 : 1.5);
      pen.fillStyle = `rgba(70, 82, 106, ${obstacle ? 0.1 : 0.025})`;
      if (this.solid) pen.fill();
    }
    dots.forEach((dot) => disc(pen, this.at(dot), 1, WALL));
    if (!anchor) return;
    // A name that does not fit in its ball stands beneath it.
    const [x, y] = this.at(anchor), radius = ball ? ball.radius * this.scale : Infinity;
    label(pen, name, x, pen.measureText(name).width < 1.4 * radius ? y + (ball ? radius / 2 : 0) : y + radius + 8, "center", WALL);
  }

  vehicles(frame) {
    const { pen } = this, { positions, references, optimum } = data.frames, few = data.names.length <= 20;
    data.names.forEach((_, i) => {
      const path = positions.map((swarm) => this.at(swarm[i]));
      stroke(pen, path.slice(frame), `${colourOf(i)}40`, 1.2);
      stroke(pen, path.slice(0, frame + 1), colourOf(i), few ? 2 : 1);
    });
    const best = this.at(optimum[frame]), taken = [];
    for (const turn of best ? [1, -1] : []) {
      stroke(pen, [[best[0] - 7, best[1] - 7 * turn], [best[0] + 7, best[1] + 7 * turn]], INK, 1.8);
    }
    data.names.forEach((name, i) => {
      const here = this.at(positions[frame][i]), reference = this.at(references[frame][i]), colour = colourOf(i);
      if (!here) return;
      if (this.solid && few) {
        const [x, y] = positions[frame][i];
        stroke(pen, [here, this.at([x, y, -data.scene.half[2]])], `${colour}70`, 1, [2, 3]);
      }
      if (data.separation) disc(pen, here, (data.separation / 2) * this.scale, `${colour}22`);
      if (data.radii[i]) disc(pen, here, data.radii[i] * this.scale, `${colour}44`, colour, 1);
      if (reference) {
        stroke(pen, [here, reference], colour, 1, [2, 2]);
        disc(pen, reference, few ? 3.5 : 2, "#fff", colour);
      }
      disc(pen, here, few ? 5.5 : 3, colour, "#fff");
      if (few && taken.every(([x, y]) => Math.abs(x - here[0]) > 22 || Math.abs(y - here[1]) > 11)) {
        taken.push(here);
        label(pen, name, here[0] - 8, here[1] - 9, "right", INK);
      }
    });
    const broken = data.violation && this.at(data.violation);
    if (broken) disc(pen, broken, 11, null, ALARM, 2.5);
  }
}
