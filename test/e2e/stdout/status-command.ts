import { type Namespace, run } from '../support/index.ts';

export function status(ns: Namespace, ...args: string[]) {
  return run([process.execPath, 'dist/cli/main.js', 'status', '-n', ns.name, ...args], { reject: false });
}

/** The exit code, and each check that is not `ok` as `state link: message -> fix`, by Pod. */
export async function findings(ns: Namespace, ...args: string[]) {
  const { stdout, stderr, exitCode } = await status(ns, '-o', 'json', ...args);
  if (!stdout) throw new Error(stderr);
  const { checks, pods } = JSON.parse(stdout);
  const lines = (list) =>
    list
      .flatMap(({ state, link, message, fix }) => (state === 'ok' ? [] : `${state} ${link}: ${message} -> ${fix}`))
      .join('\n');
  return {
    exitCode,
    namespace: lines(checks),
    ...Object.fromEntries(pods.map((pod) => [pod.name, lines(pod.checks)])),
  };
}
