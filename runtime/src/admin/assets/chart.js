// One series of one limit: its latest value, and a line that starts at zero.

function shape(tag, attributes) {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// The stretches of points that have no gap.
function stretches(points) {
  const found = [];
  for (const point of points) {
    if (found.at(-1)?.at(-1).at === point.from) found.at(-1).push(point);
    else found.push([{ ...point, at: point.from }, point]);
  }
  return found;
}

function chart({ points, latest, lastAt }, field, label, unit) {
  const peak = Math.max(0, ...points.map((point) => point[field]));
  // The time axis grows with the history, so that a page just opened is not mostly blank.
  const span = Math.min(WINDOW_MS, Math.max(10_000, lastAt - (points[0]?.from ?? lastAt)));
  const x = (point) => Math.max(0, 100 - (lastAt - point.at) * 100 / span).toFixed(1);
  const y = (point) => (100 - point[field] * 92 / Math.max(peak, 1)).toFixed(1);
  const top = `peak ${short(peak)}${unit}`;

  const svg = shape('svg', {
    viewBox: '0 0 100 100', preserveAspectRatio: 'none', role: 'img', 'aria-label': `${label}, ${top}`,
  });
  for (const stretch of stretches(points)) {
    const line = stretch.map((point) => `${x(point)},${y(point)}`).join(' ');
    const area = `${x(stretch[0])},100 ${line} ${x(stretch.at(-1))},100`;
    svg.append(shape('polygon', { class: 'area', points: area }), shape('polyline', { class: 'line', points: line }));
  }
  const now = latest[field] === undefined ? '–' : short(latest[field]) + unit;
  return element('figure', peak || latest[field] ? field : `${field} idle`,
    element('figcaption', '', label, element('b', '', now)),
    svg,
    element('small', '', quiet(`last ${Math.round(span / 1000)} s`), peak && quiet(top)));
}
