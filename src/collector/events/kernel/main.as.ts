// The kernel: the loops that touch every byte. The *.as.ts files are AssemblyScript, which scripts/build-kernel.ts
// compiles to WebAssembly SIMD. A loop may read or write up to 32 bytes past its range, which there is always room for.
export { allocate, resetArena } from './arena.as';
export { begin, gather, leaders, select, selectLonger, spread, toText } from './columns.as';
export { get, merge, remove, removePrefixed, set, take } from './fields.as';
export { parseObjects } from './json.as';
export { longestLine, splitLines } from './lines.as';
export { replaceLiteral, split } from './literals.as';
export { checksums, digits, readIntegers } from './numbers.as';
export { leaves, outlines, renameMembers } from './outlines.as';
export { match, replace } from './regexp.as';
export { compose, render } from './render.as';
export { applyStencil } from './stencils.as';
