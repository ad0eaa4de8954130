export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** Its point is its centre. */
export type Box = Point & Size;

/**
 * An edge as an SVG path. It leaves and arrives along the flow's axis, and runs straight past its label, so that the
 * edges of a wide fan do not cross each other's labels. `points` are dagre's, from one box's rim to the other's.
 */
export function pathOf(
  axis: 'x' | 'y',
  from: Box,
  label: Box & { readonly points: readonly Point[] },
  to: Box,
): string {
  const sign = Math.sign(to[axis] - from[axis]);
  const side = (box: Box, towards: number): Point => ({
    ...box,
    [axis]: box[axis] + (towards * (axis === 'x' ? box.width : box.height)) / 2,
  });
  const between = label.points
    .slice(1, -1)
    .flatMap((point) => (point[axis] === label[axis] ? [side(label, -sign), side(label, sign)] : point));
  const points = [side(from, sign), ...between, side(to, -sign)];
  const text = ({ x, y }: Point): string => `${x},${y}`;
  const parts = points.map((point, n) => {
    const before = points[n - 1];
    if (!before) return `M${text(point)}`;
    const halfway = { [axis]: (before[axis] + point[axis]) / 2 };
    return `C${text({ ...before, ...halfway })} ${text({ ...point, ...halfway })} ${text(point)}`;
  });
  return parts.join('');
}
