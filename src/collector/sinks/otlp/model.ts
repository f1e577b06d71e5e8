// The part of OTLP's JSON form that is sent.

export type AnyValue =
  | { stringValue: string }
  | { boolValue: boolean }
  | { intValue: string }
  | { doubleValue: number }
  | { arrayValue: { values: AnyValue[] } }
  | { kvlistValue: { values: KeyValue[] } }
  | Record<string, never>;

export interface KeyValue {
  key: string;
  value: AnyValue;
}

export interface LogRecord {
  timeUnixNano: string;
  observedTimeUnixNano: string;
  severityNumber?: number;
  severityText?: string;
  body?: AnyValue;
  attributes: KeyValue[];
  /** In hex. */
  traceId?: string;
  spanId?: string;
}

export const scopeName = 'tailcar';
export const envelope = { start: '{"resourceLogs":[', groupEnd: ']}]}', end: ']}' };
