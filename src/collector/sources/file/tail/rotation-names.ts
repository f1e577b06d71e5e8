const number = String.raw`\d[\d._:TZ+-]*`;
const suffixed = new RegExp(`^(.*?[^/])[._-](?:${number}|old|bak)$`);
const infixed = new RegExp(String.raw`^(.*?[^/])[._-]${number}(\.[A-Za-z]+)$`);

/** `a.log` for `a.log.1`, `a.log-20260101` or `a.log.old`. */
export function withoutRotationSuffix(path: string): string | undefined {
  return suffixed.exec(path)?.[1];
}

/** `a.log` for `a.1.log` or `a-2026-01-01.log`. Such a name may just as well be another log's. */
export function withoutRotationInfix(path: string): string | undefined {
  const [, stem, extension] = infixed.exec(path) ?? [];
  return stem && stem + extension;
}
