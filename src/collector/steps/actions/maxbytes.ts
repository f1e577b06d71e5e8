import type { InterceptorOf } from '../../../language/interceptors/index.ts';
import { limitedWarning, type ProcessContext } from '../context.ts';
import { slotAt, textIn } from '../slot.ts';
import { change, type Step } from '../step.ts';

export function maxbytesStep({ target, maxBytes }: InterceptorOf<'maxbytes'>, context: ProcessContext): Step {
  const slot = slotAt(target);
  const warn = limitedWarning(context, 'maxbytes');
  return change([{ kind: 'cut', target, maxBytes }], (event) => {
    const text = textIn(slot, event);
    // One UTF-16 unit takes at most three bytes.
    if (text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes) return;
    // `write` stops before a character that does not fit whole.
    const kept = Buffer.allocUnsafe(maxBytes);
    slot.set(event, kept.toString('utf8', 0, kept.write(text)));
    if (event.header.truncated === true) return;
    event.header.truncated = true;
    context.onTruncated?.();
    warn(`cut ${slot.name} to ${maxBytes} bytes; the maxbytes interceptor's maxBytes sets this limit`, event);
  });
}
