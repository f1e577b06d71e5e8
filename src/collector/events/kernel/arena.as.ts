// All that a run of events needs is taken from here, and given back at once when the next run begins.

export let top = 0;
let limit = 0;
/** Escaping may multiply a value by six, and so pass the limit. This is the end of the memory. */
let end = 0;
/** Changes whenever what was in the arena becomes invalid. */
export let generation = 0;

export function resetArena(start: i32, newLimit: i32, newEnd: i32): void {
  generation++;
  top = start;
  limit = newLimit;
  end = newEnd;
}

export function setTop(at: i32): void {
  top = at;
}

/** Traps unless there is room for `bytes` at `at`. */
export function need(at: i32, bytes: i32): void {
  if (bytes > limit - at) unreachable();
}

export function needEscaped(at: i32, bytes: i32): void {
  if (at > limit || <i64>bytes * 6 > end - at) unreachable();
}

export function allocate(bytes: i32): i32 {
  const at = (top + 7) & ~7;
  inline.always(need(at, bytes));
  top = at + bytes;
  return at;
}
