/** What main.as.ts exports, where each function is explained. Addresses are offsets into `workspace.bytes`. */
export interface Kernel {
  splitLines(base: number, length: number, delimiter: number, table: number, maxRows: number): number;
  longestLine(): number;

  resetArena(start: number, limit: number, end: number): void;
  allocate(bytes: number): number;
  begin(records: number, count: number, rows: number, bodies: number, maps: number): number;

  select: OnRows<[column: number, stride: number, kinds: number, chosen: number, others: number], number>;
  selectLonger: OnRows<[column: number, bytes: number, chosen: number], number>;
  toText: OnRows<[column: number]>;
  gather: OnRows<[column: number, out: number, room: number, lengths: number], number>;
  leaders: OnRows<[maps: number, chosen: number], number>;
  spread: OnRows<[leaderRows: number, leaderCount: number, column: number]>;

  get: OnRows<[maps: number, bodies: number, path: number, out: number]>;
  take: OnRows<[maps: number, bodies: number, path: number, out: number]>;
  remove: OnRows<[maps: number, bodies: number, path: number]>;
  set: OnRows<[maps: number, bodies: number, path: number, values: number, stride: number, origin: number]>;
  removePrefixed: OnRows<[maps: number, path: number]>;
  merge: OnRows<[maps: number, values: number, goesFirst: number]>;
  parseObjects: OnRows<[column: number]>;

  outlines: OnRows<[maps: number, longBytes: number, out: number], number>;
  leaves: OnRows<[maps: number, columns: number, columnBytes: number]>;
  renameMembers: OnRows<[maps: number, names: number]>;

  digits: OnRows<[values: number, base: number, out: number]>;
  readIntegers: OnRows<[column: number]>;
  checksums: OnRows<[records: number, values: number]>;
  split: OnRows<
    [texts: number, separator: number, pieces: number, keepsRest: number, columns: number, columnBytes: number]
  >;
  replaceLiteral: OnRows<[texts: number, sought: number, replacement: number, most: number]>;
  applyStencil: OnRows<
    [texts: number, stencil: number, textSize: number, resultSize: number, copies: number, out: number]
  >;
  match: OnRows<[program: number, texts: number, groups: number, groupBytes: number]>;
  replace: OnRows<[program: number, texts: number, template: number, results: number]>;

  compose: OnRows<[parts: number, kind: number, out: number]>;
  render: OnRows<[parts: number, out: number, budget: number, ends: number], number>;
}

type OnRows<Rest extends number[], Result = void> = (rows: number, count: number, ...rest: Rest) => Result;
