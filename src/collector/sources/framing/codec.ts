import { unlessTooCostly } from '../../../language/regexp/engine.ts';
import type { SourceEventOptions } from '../../../language/sources/event-options.ts';
import { type Fields, getKey, newFields, setKey } from '../../events/fields.ts';
import { parseJsonObject } from '../../events/json.ts';

export type DecodeLine = (line: string) => { body: string; fields?: Fields; isUndecoded?: boolean };

/** Unwraps one line. A line that does not fit the codec stays as it is. */
export function compileSourceCodec({ codec }: SourceEventOptions): DecodeLine | undefined {
  if (codec === undefined) return undefined;
  const { bodyFields, prune } = codec;
  if (codec.type === 'json') {
    return (line) => {
      const fields = parseJsonObject(line);
      const body = fields && getKey(fields, bodyFields);
      if (!fields || typeof body !== 'string' || body === '') return { body: line, fields, isUndecoded: !fields };
      setKey(fields, bodyFields, undefined);
      const end = body.endsWith('\r\n') ? -2 : body.endsWith('\n') ? -1 : undefined;
      return { body: body.slice(0, end), fields: prune ? undefined : fields };
    };
  }
  const { pattern } = codec;
  return (line) => {
    const groups = unlessTooCostly(() => pattern.exec(line));
    if (!groups) return { body: line, isUndecoded: true };
    const fields = prune ? undefined : newFields();
    let body = '';
    pattern.groupNames.forEach((name, group) => {
      if (name === bodyFields) body = groups[group] ?? body;
      else if (name && fields) fields[name] = groups[group] ?? fields[name] ?? '';
    });
    return { body, fields };
  };
}
