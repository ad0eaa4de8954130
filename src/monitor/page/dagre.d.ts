// The server answers for ./dagre.js with the library's own bundle.
export * from '@dagrejs/dagre';
