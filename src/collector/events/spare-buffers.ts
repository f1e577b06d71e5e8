// V8 lets some 64 MiB of dead buffers pile up before it collects them, which is half of a sidecar's memory. So one that
// is given up is offered to the next who needs its size, until it is collected after all.
const spares = new Map<number, WeakRef<Buffer>[]>();
const maxOfOneSize = 64;

/** At least so many bytes, of unknown content. Pages that are never written cost nothing. */
export function takeBuffer(bytes: number): Buffer {
  const size = 2 ** Math.ceil(Math.log2(bytes));
  for (const waiting = spares.get(size) ?? []; waiting.length > 0; ) {
    const spare = waiting.pop()?.deref();
    if (spare) return spare;
  }
  return Buffer.allocUnsafeSlow(size);
}

/** Nothing may use the buffer after this. */
export function giveBuffer(buffer: Buffer): void {
  const waiting = spares.get(buffer.length) ?? [];
  if (waiting.push(new WeakRef(buffer)) > maxOfOneSize) waiting.shift();
  spares.set(buffer.length, waiting);
}
