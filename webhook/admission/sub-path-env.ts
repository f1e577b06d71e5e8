// A mirrored `subPathExpr` means the same in the sidecar only if the variables that it names come along.

import type { Container, EnvVariable } from '../../src/cluster/resources/pod.ts';
import { reference, variablesFor } from '../../src/cluster/resources/sub-path.ts';

/** Names that would change how the sidecar itself runs. */
const reserved = /^(TAILCAR_|NODE_(?!NAME$|IP$)|UV_|LD_|SSL_|OPENSSL_|PATH$|TZ$|(HTTPS?|NO)_PROXY$)/i;

/** Gathers the variables of all mirrored mounts. They keep their names unless two containers, or the sidecar, disagree. */
export class SubPathEnv {
  readonly variables: EnvVariable[] = [];

  /** Returns the expression to use in the sidecar. */
  adopt(expression: string, container: Container): string {
    const needed = variablesFor(expression, container);
    const names = new Set(needed.map(({ name }) => name));
    const clashes = [...names].some((name) => reserved.test(name) || this.#differs(name, needed));
    const prefix = clashes ? `MOUNT${this.variables.length}_` : '';
    const rename = (text: string): string =>
      text.replace(reference, (found, name?: string) => (name && names.has(name) ? `$(${prefix}${name})` : found));
    const known = new Set(this.variables.map(({ name }) => name));
    for (const { name, value, valueFrom } of needed) {
      if (!known.has(prefix + name))
        this.variables.push({ name: prefix + name, value: value && rename(value), valueFrom });
    }
    return rename(expression);
  }

  #differs(name: string, needed: EnvVariable[]): boolean {
    const definitions = (list: EnvVariable[]): string[] =>
      list.filter((one) => one.name === name).map(({ value, valueFrom }) => JSON.stringify([value, valueFrom]));
    const present = definitions(this.variables);
    return present.length > 0 && present.join() !== definitions(needed).join();
  }
}
