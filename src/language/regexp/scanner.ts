/** A position in a pattern's source. */
export class Scanner {
  readonly source: string;
  at = 0;

  constructor(source: string) {
    this.source = source;
  }

  get done(): boolean {
    return this.at >= this.source.length;
  }

  sees(text: string): boolean {
    return this.source.startsWith(text, this.at);
  }

  skip(text: string): boolean {
    const found = this.sees(text);
    if (found) this.at += text.length;
    return found;
  }

  /** `token` must be sticky. */
  take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.at;
    const found = token.exec(this.source);
    if (found) this.at = token.lastIndex;
    return found;
  }

  takeCodePoint(): number {
    const code = this.source.codePointAt(this.at) ?? 0;
    this.at += code > 0xffff ? 2 : 1;
    return code;
  }

  /** An error that quotes the source from `start`. */
  error(fault: string, start: number): Error {
    const quoted = this.source.slice(start, Math.min(Math.max(this.at, start + 1), start + 30));
    return new Error(`invalid regexp at character ${start + 1}, \`${quoted}\`: ${fault}`);
  }
}
