// Where a template's output goes. Only the template's own text can give JSON its structure.
import { isFields, stringifyJson } from '../../events/json.ts';
import { Escaped, plain, textOf } from './values.ts';

export interface Writer {
  readonly length: number;
  own(text: string): void;
  value(value: unknown): void;
  end(): string;
}

const printed = (value: unknown): string => textOf(value ?? '<no value>');

export class TextWriter implements Writer {
  #text = '';

  get length(): number {
    return this.#text.length;
  }

  own(text: string): void {
    this.#text += text;
  }

  value(value: unknown): void {
    this.#text += printed(plain(value));
  }

  end(): string {
    return this.#text;
  }
}

const scalar = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null)$/;

/**
 * Inside a string, a value is escaped. Outside, values and any text that touches them become one JSON value. How many
 * alerts and lines there are decides which commas a template should write, so they are all written here instead.
 */
export class JsonWriter implements Writer {
  length = 0;
  #text = '';
  /** The lists and maps that are open, each with how many keys and values it has. */
  readonly #open: { closer: string; count: number }[] = [];
  /** What an open string holds so far, as JSON has it. */
  #string: string | undefined;
  #isAfterBackslash = false;
  /** What has been written outside strings since the latest punctuation. */
  #bare: { value: unknown; isOwn: boolean }[] = [];

  own(text: string): void {
    this.length += text.length;
    const tokens = /[^"\\{}[\],:\s]+|\s+|./gs;
    for (const [token] of text.matchAll(tokens)) {
      if (this.#string !== undefined) this.#inString(token);
      else if (/^["{}[\],:]/.test(token)) this.#punctuation(token);
      else if (token.trim() === '') this.#space(token);
      else this.#bare.push({ value: token, isOwn: true });
    }
  }

  value(value: unknown): void {
    const text = value instanceof Escaped ? value.text : printed(value);
    const escaped = stringifyJson(text).slice(1, -1);
    this.length += escaped.length;
    if (this.#string === undefined) this.#bare.push({ value, isOwn: false });
    else this.#string += (this.#isAfterBackslash ? '\\' : '') + escaped;
    this.#isAfterBackslash = false;
  }

  end(): string {
    this.#endBare();
    if (this.#string !== undefined || this.#open.length > 0) throw notJson('a string, list or map is not closed');
    return this.#text;
  }

  #inString(token: string): void {
    if (token === '"' && !this.#isAfterBackslash) {
      const json = `"${this.#string}"`;
      if (!isJson(json)) throw notJson('a string has a \\ that starts no escape');
      this.#string = undefined;
      this.#member(json);
      return;
    }
    this.#isAfterBackslash = token === '\\' && !this.#isAfterBackslash;
    this.#string += token === '"' || token === '\\' ? token : stringifyJson(token).slice(1, -1);
  }

  /** Between two values at the top, a line end is kept, for JSON lines. */
  #space(token: string): void {
    if (this.#open.length === 0 && this.#text && token.includes('\n') && !this.#text.endsWith('\n')) this.#text += '\n';
    if (this.#bare.length > 0) this.#bare.push({ value: ' ', isOwn: true });
  }

  #punctuation(char: string): void {
    this.#endBare();
    if (char === '"') this.#string = '';
    else if (char === '{' || char === '[') {
      if (this.#wantsKey) throw notJson(`a ${char} stands where a key should`);
      this.#member(char);
      this.#open.push({ closer: char === '{' ? '}' : ']', count: 0 });
    } else if (char !== ':') {
      // A range over nothing has left a key with no value.
      if (this.#open.at(-1)?.closer === '}' && !this.#wantsKey) this.#member('""');
      if (char === ',') return;
      if (this.#open.pop()?.closer !== char) throw notJson(`a ${char} closes nothing`);
      this.#text += char;
    }
  }

  get #wantsKey(): boolean {
    const inner = this.#open.at(-1);
    return inner?.closer === '}' && inner.count % 2 === 0;
  }

  #member(json: string): void {
    const inner = this.#open.at(-1);
    if (inner && inner.count > 0) this.#text += inner.closer === ']' || this.#wantsKey ? ',' : ':';
    if (inner) inner.count++;
    this.#text += json;
  }

  #endBare(): void {
    const parts = this.#bare.splice(0);
    if (parts.at(-1)?.isOwn && parts.at(-1)?.value === ' ') parts.pop();
    const [first] = parts;
    if (!first) return;
    const values = parts.filter(({ isOwn }) => !isOwn).map(({ value }) => value);
    const quoted = values.filter((value) => value instanceof Escaped).filter(({ hasQuotes }) => hasQuotes);
    const text =
      quoted.length > 0 && quoted.length === values.length
        ? quoted.map((one) => one.text).join('\n')
        : parts.map(({ value }) => (value instanceof Escaped ? value.text : printed(value))).join('');
    if (values.length === 0 && (this.#wantsKey || !scalar.test(text))) throw notJson('a word stands outside quotes');
    if (this.#wantsKey || quoted.length > 0) this.#member(stringifyJson(text));
    else if (parts.length === 1 && isStructured(first.value)) this.#member(stringifyJson(first.value ?? null));
    else this.#member(scalar.test(text) || (text[0] === '"' && isJson(text)) ? text : stringifyJson(text));
  }
}

function isStructured(value: unknown): boolean {
  return (
    value === undefined || value === null || Array.isArray(value) || (isFields(value) && !(value instanceof Escaped))
  );
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function notJson(cause: string): Error {
  return new Error(`its text is not JSON, since ${cause}. For other text, set a Content-Type header`);
}
