import type { Logger } from './log.ts';

/**
 * Takes over Node's own warnings, which it would print as plain text amid the JSON log. Call it before other modules
 * load. The warnings are held until the function that it returns is given a logger.
 */
export function holdProcessWarnings(): (log: Logger) => void {
  const held: Error[] = [];
  let write = (warning: Error): unknown => held.push(warning);
  process.removeAllListeners('warning');
  process.on('warning', (warning) => write(warning));
  return (log) => {
    write = ({ name, message, code, detail }: Error & { code?: string; detail?: string }) =>
      log.warn({ warning: name, code, detail }, `Node warns: ${message}`);
    for (const warning of held.splice(0)) write(warning);
  };
}
