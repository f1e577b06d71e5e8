// Checked when a config is parsed, and again in the sidecar once `${_env.X}` is filled in.
// Messages never quote the value, which may hold a password.

/** Whether the value is not final yet: the webhook fills in Secrets, and the sidecar its environment. */
export function hasReferences(value: string): boolean {
  return /\$\{_(?:env|secret)\.[^}]+\}/.test(value);
}

/** For `refine`: checks a value now if it is final, and keeps it as it was written. */
export function checkedBy(parse: (value: string) => unknown): (value: string) => string {
  return (value) => {
    if (!hasReferences(value)) parse(value);
    return value;
  };
}

/** `http://` is assumed. */
export function parseHttpUrl(value: string): URL {
  const text = value.trim();
  const full = text.includes('://') ? text : `http://${text}`;
  if (/[\s\0]|\$\{/.test(text) || !URL.canParse(full)) throw new Error('must be a URL such as https://logs:9200');
  const url = new URL(full);
  if (url.protocol !== 'http:' && url.protocol !== 'https:') throw new Error('must be an http or https URL');
  return url;
}

export function parseProxyUrl(value: string): URL {
  const url = parseHttpUrl(value);
  // A `/`, `?` or `#` in a password ends the host early, and the user's name would be taken for it.
  if (url.pathname !== '/' || url.search || url.hash) {
    throw new Error('must be a URL with no path, such as http://proxy:3128; percent-encode a password in it');
  }
  return url;
}

/** The name becomes part of a host's, so nothing else may pass for one. */
export function parseAwsRegion(value: string): string {
  const region = value.trim();
  if (!/^[a-z]{2,4}(-[a-z]+)+-\d+$/.test(region)) throw new Error('must be a region such as eu-west-1');
  return region;
}

export interface BrokerAddress {
  host: string;
  port: number;
}

/** One `host:port`, or several with commas between. */
export function parseBrokers(value: string): BrokerAddress[] {
  return value.split(',').map((address) => {
    const [, name, ipv6, port = '9092'] = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d{1,5}))?$/i.exec(address.trim()) ?? [];
    const host = name ?? ipv6;
    if (!host || Number(port) < 1 || Number(port) > 65535) throw new Error('must be host:port, such as kafka:9092');
    return { host, port: Number(port) };
  });
}

export function parseClientId(value: string): string {
  const id = value.trim();
  if (id.includes('${')) throw new Error('is one name for a whole connection, so it can hold ${_env.X} but no field');
  if (!/^[ -~]{1,255}$/.test(id)) throw new Error('must be 1 to 255 printable ASCII characters');
  return id;
}

/** Spaces and line ends around a value are dropped, since Secrets made from files often end in one. */
export function parseHeaderValue(value: string): string {
  const trimmed = value.trim();
  if (/[^\t\x20-\x7e]/.test(trimmed)) throw new Error('must be printable ASCII on one line, as it goes in a header');
  return trimmed;
}
