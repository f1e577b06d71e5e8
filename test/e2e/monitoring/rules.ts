import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse } from 'yaml';

export const rulesFile = resolve('manifests/chart/files/alerts.yaml');
export const rules = parse(readFileSync(rulesFile, 'utf8')).groups.flatMap((group) => group.rules);
