import { decodeConfigText } from '../../language/schema/decode-text.ts';
import { parseHeaderValue } from '../../language/sinks/addresses.ts';
import { readConfigFile } from '../runtime/config-files.ts';
import type { AccessContext } from './access.ts';
import { inOption, optionText } from './environment.ts';

const maxTokenBytes = 64 * 1024;

/** Checks the file now. `get` reads it anew each time, so a renewed token needs no restart. */
export function tokenFile(option: string, value: string, { trusted, secrets }: AccessContext): { get(): string } {
  const path = optionText(option, value);
  const get = (): string =>
    inOption(option, () => {
      const token = parseHeaderValue(decodeConfigText(readConfigFile(path, trusted, maxTokenBytes)));
      if (!token) throw new Error(`${path} is empty`);
      secrets.addPassing(token);
      return token;
    });
  get();
  return { get };
}
