const numbered = (prefix: string, target: string, numbers: number[]): [string, string][] =>
  numbers.map((number) => [`${prefix}${number}`, `${target}${number}`]);

/** Loggie's `charset` names, each with the name that the decoder knows it by. */
const encodings = new Map<string, string>([
  ['utf-8', 'utf-8'],
  ['nop', 'utf-8'],
  ['plain', 'utf-8'],
  ['utf-16le', 'utf-16le'],
  ['utf-16be', 'utf-16be'],
  ['utf-16le-bom', 'utf-16le'],
  ['utf-16be-bom', 'utf-16be'],
  ['gbk', 'gbk'],
  ['gb2312', 'gbk'],
  ['gb18030', 'gb18030'],
  ['big5', 'big5'],
  ['euc-jp', 'euc-jp'],
  ['iso2022-jp', 'iso-2022-jp'],
  ['shift-jis', 'shift_jis'],
  ['euc-kr', 'euc-kr'],
  ['latin1', 'iso-8859-1'],
  ...numbered('iso8859-', 'iso-8859-', [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13, 14, 15, 16]),
  ['iso8859-6e', 'iso-8859-6'],
  ['iso8859-6i', 'iso-8859-6'],
  ['iso8859-8e', 'iso-8859-8'],
  ['iso8859-8i', 'iso-8859-8'],
  ...numbered('cp', 'cp', [437, 850, 852, 855, 858, 860, 862, 863, 865, 866]),
  ['koi8r', 'koi8-r'],
  ['koi8u', 'koi8-u'],
  ['macintosh', 'macintosh'],
  ['macintosh-cyrillic', 'maccyrillic'],
  ...numbered('windows', 'windows-', [874, 1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 1258]),
]);

export const charsetNames: readonly string[] = [...encodings.keys()];

const loosely = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

/** Case, dashes and underscores do not matter: `Shift_JIS` and `windows-1252` work too. */
export function encodingOf(charset: string): string | undefined {
  return encodings.get(charsetNames.find((name) => loosely(name) === loosely(charset)) ?? '');
}
