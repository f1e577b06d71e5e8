import { describeError } from '../../errors.ts';

/** Fills in `${_env.X}`. A variable that is not set is an error: an empty host or password would only fail later. */
export function fillEnvironment(value: string): string {
  return value.replace(/\$\{_(env|secret)\.([^}]+)\}/g, (reference, kind, name: string) => {
    if (kind === 'secret') throw new Error(`${reference} is filled in only by the webhook; here, use \${_env.NAME}`);
    const filled = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
    if (filled === undefined) throw new Error(`the environment variable ${name} is not set`);
    return filled;
  });
}

/** Runs `read`, and puts the option's name in front of what it throws. */
export function inOption<T>(option: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Error(`${option}: ${describeError(error)}`);
  }
}

/** An option's final text. */
export function optionText(option: string, value = ''): string {
  return inOption(option, () => fillEnvironment(value));
}
