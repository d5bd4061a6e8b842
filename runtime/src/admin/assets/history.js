// Turns the service's running totals into each limit's last minute.

const WINDOW_MS = 60_000;
// Two reports further apart than this have a gap in the charts between them.
const GAP_MS = 6_000;

let histories = new Map();

function remember(report) {
  const at = report.now_ms;
  histories = new Map(report.limits.map((limit) => {
    const { last, lastAt, points = [] } = histories.get(limit.name) ?? {};
    const kept = points.filter((point) => point.at > at - WINDOW_MS && point.at < at);
    // Totals fall when the service restarts.
    const follows = last && at > lastAt && at - lastAt < GAP_MS
      && limit.admitted >= last.admitted && limit.refused >= last.refused;
    if (follows) {
      const rate = (field) => Math.max(0, limit[field] - last[field]) * 1000 / (at - lastAt);
      kept.push({
        from: lastAt,
        at,
        admitted: rate('admitted'),
        refused: rate('refused'),
        shadow: rate('shadow_refused'),
        waiting: limit.waiting,
      });
    }
    const latest = follows ? kept.at(-1) : { waiting: limit.waiting };
    return [limit.name, { last: limit, lastAt: at, points: kept, latest }];
  }));
}

function recentSum(name, field) {
  return histories.get(name).points.reduce((sum, point) => sum + point[field], 0);
}
