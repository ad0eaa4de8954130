import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { pathToFileURL } from 'node:url';

export interface Asset {
  readonly type: string;
  readonly body: Buffer;
}

/** By way of the package's root, so that it is the built page even when this file runs from source. */
const PAGE = new URL('../../dist/monitor/page/', import.meta.url);

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/**
 * The page's files by their paths. A request only picks from these, and never names a file. They are read in one go,
 * since under slow steps the event loop turns only four times a second, and each file would take four turns.
 */
export function readAssets(): ReadonlyMap<string, Asset> {
  const dagre = pathToFileURL(createRequire(import.meta.url).resolve('@dagrejs/dagre'));
  const files = new Map(readdirSync(PAGE).map((name) => [name, new URL(name, PAGE)]));
  files.set('dagre.js', new URL('dagre.esm.js', dagre));
  const assets = new Map<string, Asset>();
  for (const [name, file] of files) {
    const type = TYPES[extname(name)];
    if (type) assets.set(name === 'index.html' ? '/' : `/${name}`, { type, body: readFileSync(file) });
  }
  return assets;
}
