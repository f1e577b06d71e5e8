import type { AlertWebhookOptions } from '../../language/sinks/alert-webhook.ts';
import type { Fields } from '../events/fields.ts';
import { isFields, parseJson } from '../events/json.ts';

/** The body of a request, from its alerts' JSON. Throws if a template fails on them. */
export type Payload = (alerts: readonly string[]) => string;

export async function openPayload({ template, format, headers }: AlertWebhookOptions): Promise<Payload> {
  const itemsOf = (alerts: readonly string[]): Fields[] => alerts.map((json) => parseJson(json, Infinity) as Fields);
  if (format === 'alertmanager') {
    const { alertmanagerBody } = await import('./alertmanager.ts');
    return (alerts) => alertmanagerBody(itemsOf(alerts));
  }
  if (!template) return (alerts) => `{"Events":[${alerts.join()}]}`;
  const { firstCharacter, renderTemplate } = await import('./template/render.ts');
  const [, type = 'json'] = Object.entries(headers).find(([name]) => name.toLowerCase() === 'content-type') ?? [];
  const first = firstCharacter(template);
  // Some receivers want JSON under another type, and plain text often starts with a word in brackets.
  const isJson = first === '{' || (/json/i.test(type) && (first === '[' || first === '"'));
  return (alerts) => {
    const items = itemsOf(alerts);
    return renderTemplate(template, { Events: items, Alerts: items.map(withOlderNames) }, isJson);
  };
}

/** Loggie's manual shows templates over `.Alerts`, whose items have these at the root. */
function withOlderNames(item: Fields): Fields {
  const { reason = item.reason, additions = item.additions } = isFields(item._meta) ? item._meta : {};
  return { ...item, reason, _additions: additions };
}
