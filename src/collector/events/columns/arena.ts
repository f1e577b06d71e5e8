// The memory of one run of events. Whatever is taken from it is valid until the next run begins.
import { arenaRoom, workspace } from '../kernel/workspace.ts';

/** The kernel's loops read and write a little past their ranges. */
const margin = 64;

export const arena = {
  /** Of the present run. */
  rowCount: 0,

  begin(start: number, textBytes: number, rowCount: number): void {
    const end = workspace.bytes.length - margin;
    const limit = Math.min(start + arenaRoom.bytes + arenaRoom.perTextByte * textBytes, end - 1024 * margin);
    workspace.kernel.resetArena(start + margin, limit, end);
    arena.rowCount = rowCount;
  },

  /** Throws an error that `isOverflow` knows if there is no room. */
  allocate(bytes: number): number {
    return workspace.kernel.allocate(Math.min(bytes, 2 ** 31 - 1));
  },

  copy(bytes: Uint8Array): number {
    const at = arena.allocate(bytes.length);
    workspace.bytes.set(bytes, at);
    return at;
  },
};

export function isOverflow(error: unknown): boolean {
  return error instanceof WebAssembly.RuntimeError;
}
