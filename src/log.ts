import { type Logger, pino } from 'pino';

export type { Logger };

export const logLevels = ['debug', 'info', 'warn', 'error'] as const;
export type LogLevel = (typeof logLevels)[number];

/** JSON lines on stderr, which leaves stdout to events and command output. */
export function createLogger(level: LogLevel | 'silent' = 'info', rewrite?: (line: string) => string): Logger {
  return pino(
    {
      level,
      base: null,
      ...(rewrite && { hooks: { streamWrite: rewrite } }),
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    pino.destination({ fd: 2, sync: true }),
  );
}
