export interface Row {
  measure: string;
  result: string;
  target?: string;
  isMet?: boolean;
}

export const thousands = (value: number): string => `${Math.round(value / 1000).toLocaleString('en')}k`;
export const mebibytes = (value: number): string => `${value.toFixed(1)} MiB`;

export const tableHead = '| Measure | Result | Target | |\n|---|---|---|---|';

export function tableRow({ measure, result, target = '', isMet }: Row): string {
  return `| ${measure} | ${result} | ${target} | ${isMet === undefined ? '' : isMet ? 'met' : '**missed**'} |`;
}
