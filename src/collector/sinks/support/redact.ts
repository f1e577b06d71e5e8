const maxDetailLength = 500;

/** Shorter values would blot out ordinary words, and are no secrets. */
const minSecretLength = 4;

/** Makes a server's text fit for the log. Servers and proxies sometimes quote the credentials they refuse. */
export function redactor(secrets: readonly string[]): (text: string) => string {
  const known = secrets.filter((secret) => secret.length >= minSecretLength).sort((a, b) => b.length - a.length);
  return (text) =>
    known
      .reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text)
      .trim()
      .slice(0, maxDetailLength);
}
