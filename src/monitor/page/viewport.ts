import { byId } from './dom.js';
import type { Size } from './geometry.js';
import { scaleToFit } from './layout.js';

const [SMALLEST, LEGIBLE, NATURAL, LARGEST] = [0.1, 0.7, 1.15, 2];
const ZOOM = 1.3;

/** The most that the graph may take. */
export function room(): Size {
  return { width: byId('viewport').clientWidth, height: Math.max(320, innerHeight * 0.62) };
}

/** Zooms and pans the graph. Panning is scrolling, so touch and the wheel need no code. */
export function mountViewport(canvas: SVGSVGElement, size: Size): void {
  const viewport = byId('viewport');
  let scale = 1;

  function zoomTo(wanted: number): void {
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = viewport;
    const change = Math.min(LARGEST, Math.max(SMALLEST, wanted)) / scale;
    scale *= change;
    canvas.setAttribute('width', `${Math.floor(size.width * scale)}`);
    canvas.setAttribute('height', `${Math.floor(size.height * scale)}`);
    viewport.scrollTo(
      (scrollLeft + clientWidth / 2) * change - clientWidth / 2,
      (scrollTop + clientHeight / 2) * change - clientHeight / 2,
    );
  }
  const fitting = (): number => Math.min(NATURAL, scaleToFit(size, room()));

  canvas.setAttribute('viewBox', `0 0 ${size.width} ${size.height}`);
  viewport.style.maxHeight = `${room().height}px`;
  zoomTo(Math.max(LEGIBLE, fitting()));
  byId('zoom-in').onclick = () => zoomTo(scale * ZOOM);
  byId('zoom-out').onclick = () => zoomTo(scale / ZOOM);
  byId('zoom-fit').onclick = () => zoomTo(fitting());
  viewport.onwheel = (event) => {
    // A pinch on a touchpad comes as the wheel with Ctrl.
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomTo(scale * Math.exp(-event.deltaY / 300));
  };
  viewport.onpointermove = ({ buttons, pointerType, movementX, movementY }) => {
    if (buttons === 1 && pointerType === 'mouse') viewport.scrollBy(-movementX, -movementY);
  };
}

/** Scrolls the graph, and not the page, to put a step in the middle. */
export function centre(step: Element): void {
  const viewport = byId('viewport');
  const [inner, outer] = [step.getBoundingClientRect(), viewport.getBoundingClientRect()];
  if (inner.left >= outer.left && inner.right <= outer.right && inner.top >= outer.top && inner.bottom <= outer.bottom)
    return;
  viewport.scrollBy(
    inner.x + inner.width / 2 - (outer.x + outer.width / 2),
    inner.y + inner.height / 2 - (outer.y + outer.height / 2),
  );
}
