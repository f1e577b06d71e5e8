import { parseHttpUrl } from './addresses.ts';

export function hasPath(host: string): boolean {
  return /[^/]/.test(parseHttpUrl(host).pathname);
}

/** A Cloud ID is a name, a colon, and the base64 of `DOMAIN$ELASTICSEARCH$KIBANA`. Each of those may have a port. */
export function cloudUrl(cloudId: string): string {
  const decoded = Buffer.from(cloudId.slice(cloudId.lastIndexOf(':') + 1), 'base64').toString();
  const [, domain, sharedPort = '443', name, port = sharedPort] =
    /^([\w.-]+)(?::(\d+))?\$([\w-]+)(?::(\d+))?(?:\$|\s*$)/.exec(decoded) ?? [];
  const url = `https://${name}.${domain}:${port}`;
  if (!domain || !URL.canParse(url)) throw new Error("must be the Cloud ID from the deployment's page, as NAME:BASE64");
  return url;
}
