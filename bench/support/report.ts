export interface Row {
  measure: string;
  result: string;
}

export const thousands = (value: number): string => `${Math.round(value / 1000).toLocaleString('en')}k`;
export const mebibytes = (value: number): string => `${value.toFixed(1)} MiB`;

export const tableHead = '| Measure | Result |\n|---|---|';
export const tableRow = ({ measure, result }: Row): string => `| ${measure} | ${result} |`;
