// The texts that Go's strconv takes for each type. Numbers come back in JSON's spelling, with all their digits.

export const scalarTypes = ['int', 'float', 'bool'] as const;
export type ScalarType = (typeof scalarTypes)[number];

/** Base 10, within 64 bits. */
export function integerText(text: string): string | undefined {
  if (/^[1-9]\d{0,17}$/.test(text)) return text;
  if (text.length > 64 || !/^[-+]?\d+$/.test(text)) return undefined;
  const value = BigInt(text);
  return BigInt.asIntN(64, value) === value ? String(value) : undefined;
}

/** Decimal and finite: JSON has no spelling for NaN or infinity. */
export function floatText(text: string): string | undefined {
  const [, sign, whole, fraction, exponent = ''] = /^([-+]?)(\d*)(?:\.(\d*))?([eE][-+]?\d+)?$/.exec(text) ?? [];
  if (!(whole || fraction) || !Number.isFinite(Number(text))) return undefined;
  return `${sign === '-' ? '-' : ''}${whole?.replace(/^0+/, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
}

export function booleanOf(text: string): boolean | undefined {
  if (['1', 't', 'T', 'true', 'True', 'TRUE'].includes(text)) return true;
  return ['0', 'f', 'F', 'false', 'False', 'FALSE'].includes(text) ? false : undefined;
}

export function isScalarText(text: string, type: ScalarType): boolean {
  return { int: integerText, float: floatText, bool: booleanOf }[type](text) !== undefined;
}
