// Readings of a reply that the HTTP sinks share.
import type { Blame, Outcome } from '../outcome.ts';
import { type Answer, type Endpoint, wantsHttps } from './endpoint.ts';

const pageStart =
  /^\s*<(?:!doctype\s+html|!--|\?xml[^>]*>\s*<(?:!doctype\s+)?html|(?:html|head|body|meta|title|script|form)\b)/i;

/** By its text, since some servers call even a plain "ok" HTML. */
export function isWebPage({ body }: Answer): boolean {
  return pageStart.test(body.toString('utf8', 0, 512));
}

/** For a reply that is known to be about the setup. */
export function setupFault(endpoint: Endpoint, answer: Answer, hint: string): Outcome {
  return endpoint.failure({ ...answer, reason: `${answer.reason}: ${hint}` });
}

/** For a 2xx reply that something else gave in the backend's place, such as a proxy's sign-in page. */
export function strangeSuccess(endpoint: Endpoint, answer: Answer, expected: string): Outcome {
  const reason = `${answer.reason} is not ${expected}: check the address, and that no proxy asks to sign in`;
  return endpoint.failure({ ...answer, reason });
}

const wrongPath = /^unsupported path requested/;
const tooLarge = /^.{0,200}(?:request body too large|message (?:after decompression )?larger than max)/s;

/** For a request that failed whole, perhaps for one of its events. */
export function rejection(endpoint: Endpoint, answer: Answer, blame: Blame = 'unclear'): Outcome {
  const { reason } = answer;
  const detail = endpoint.detail(answer);
  if (wantsHttps(answer)) return setupFault(endpoint, answer, 'this port needs https://');
  if (wrongPath.test(detail)) return setupFault(endpoint, answer, 'check the path');
  // Servers written in Go find a body too large while they read it, and then answer as for any bad body.
  if (blame === 'unclear' && tooLarge.test(detail)) return { kind: 'tooLarge', reason, detail };
  return { kind: 'rejected', blame, reason, detail };
}
