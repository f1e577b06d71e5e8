// Readings of a reply that the HTTP sinks share.
import type { Blame, Outcome } from '../outcome.ts';
import { type Answer, type Endpoint, wantsHttps } from './endpoint.ts';

const pageStart =
  /^\s*<(?:!doctype\s+html|!--|\?xml[^>]*>\s*<(?:!doctype\s+)?html|(?:html|head|body|meta|title|script|form)\b)/i;
const pageTag = /<(?:html|body|title|h[1-3]|div|p|a|form|input|script)[\s>]/i;

/** The content type alone does not tell, since some servers call even a plain "ok" HTML. */
export function isWebPage({ body, headers }: Answer): boolean {
  const start = body.toString('utf8', 0, 512);
  return pageStart.test(start) || (/html/i.test(String(headers['content-type'])) && pageTag.test(start));
}

/** Some gateways answer 200 and put their refusal in the JSON. */
export function tellsOfError(reply: Record<string, unknown> | undefined): boolean {
  return Boolean(reply?.error) || reply?.success === false || reply?.status === 'error';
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
  return { kind: 'rejected', blame, reason, detail, mayBeChance: blame === 'unclear' && answer.status >= 500 };
}
