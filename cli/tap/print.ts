import type { TapEvent } from '../../src/cluster/tap-protocol.ts';
import { parseJsonObject, stringifyJson } from '../../src/collector/events/json.ts';

export function eventAsText({ pipeline, sink, text, isCut, dropped }: TapEvent): string {
  const count = dropped?.count === undefined ? '' : ` ${dropped.count}`;
  const fate = dropped ? ` DROPPED${count} (${dropped.reason}: ${dropped.cause})` : '';
  return harmless(`${pipeline} -> ${sink}${fate}${text ? ` ${text}` : ''}${isCut ? ' ...' : ''}`);
}

/** `event` is text where it was cut, or is in the sink's own format. */
export function eventAsJson({ pipeline, sink, text, isCut, dropped }: TapEvent): string {
  return harmless(
    stringifyJson({ pipeline, sink, dropped, cut: isCut, event: (text && parseJsonObject(text)) ?? text }),
  );
}

/** A line must not steer the terminal. These are JSON's own escapes, so JSON stays the same value. */
export function harmless(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) =>
    char === '\n' ? '\\n' : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
