import type { Spill } from '../engine/shuffle/origin-queue.js';
import { SwapFile } from './swap-file.js';

/** Holds what waits for a slow upstream task. */
export class FileSpill implements Spill {
  readonly #file: SwapFile;

  constructor(
    folder: string,
    readonly after: number,
  ) {
    this.#file = new SwapFile(folder);
  }

  put(text: string): () => string {
    const slot = this.#file.put(text);
    return () => {
      const kept = slot.read();
      slot.free();
      return kept;
    };
  }

  close(): void {
    this.#file.close();
  }
}
