// Prometheus's text format, read into the families of prom2json, in which every number is a string.
import { newFields } from '../../events/fields.ts';

type Texts = Record<string, string>;

export interface Metric {
  labels?: Texts;
  timestamp_ms: string;
  value?: string;
  quantiles?: Texts;
  buckets?: Texts;
  count?: string;
  sum?: string;
}

export interface Family {
  name: string;
  help: string;
  type: string;
  metrics: Metric[];
}

const comment = /^#\s*(HELP|TYPE)\s+([\w:]+)\s*(.*)$/s;
const sampleName = /([a-zA-Z_:][\w:]*)\s*(\{\s*)?/y;
const labelName = /([a-zA-Z_]\w*)\s*=\s*"/y;
const afterLabel = /\s*(?:,\s*|(?=\}))/y;
const sampleValue = /\s*(\S+)(?:\s+-?\d+)?$/y;
const types = ['COUNTER', 'GAUGE', 'SUMMARY', 'HISTOGRAM', 'UNTYPED'];
/** The label that tells a series' samples apart, and where they go. */
const parts: Record<string, { label: string; key: 'quantiles' | 'buckets' } | undefined> = {
  SUMMARY: { label: 'quantile', key: 'quantiles' },
  HISTOGRAM: { label: 'le', key: 'buckets' },
};

/** Throws at the first line that is not in the format, and names its number. `extraLabels` outrank a sample's own. */
export function parseFamilies(text: string, time: number, extraLabels: Texts): Family[] {
  const families = new Map<string, Family>();
  const series = new Map<string, Metric>();
  const familyOf = (name: string): Family => {
    const family = families.get(name) ?? { name, help: '', type: 'UNTYPED', metrics: [] };
    families.set(name, family);
    return family;
  };
  const newMetric = (family: Family, own: Texts): Metric => {
    const labels = { ...own, ...extraLabels };
    const metric = { ...(Object.keys(labels).length > 0 && { labels }), timestamp_ms: String(time) };
    family.metrics.push(metric);
    return metric;
  };

  function addComment(line: string): void {
    const [, keyword, name = '', rest = ''] = comment.exec(line) ?? [];
    if (keyword === 'HELP') familyOf(name).help = unescaped(rest);
    if (keyword !== 'TYPE') return;
    if (!types.includes(rest.toUpperCase())) throw new Error('its type is unknown');
    familyOf(name).type = rest.toUpperCase();
  }

  function addSample(line: string): void {
    const { name, labels, value } = parseSample(line);
    const [, base = '', suffix] = /^(.+)_(count|sum|bucket)$/.exec(name) ?? [];
    const parent = families.has(name) ? undefined : families.get(base);
    const family = parent && parts[parent.type] ? parent : familyOf(name);
    const part = parts[family.type];
    if (!part) {
      newMetric(family, labels).value = asGoPrints(value);
      return;
    }
    const { [part.label]: bound, ...shared } = labels;
    const key = JSON.stringify([family.name, Object.entries(shared).sort()]);
    const metric = series.get(key) ?? Object.assign(newMetric(family, shared), { count: '0', sum: '0' });
    series.set(key, metric);
    if (family === parent && suffix === 'count') metric.count = String(value);
    else if (family === parent && suffix === 'sum') metric.sum = asGoPrints(value);
    else if (bound !== undefined) {
      const bounds = metric[part.key] ?? {};
      bounds[asGoPrints(parseNumber(bound))] = part.key === 'buckets' ? String(value) : asGoPrints(value);
      metric[part.key] = bounds;
    }
  }

  for (const [index, written] of text.split('\n').entries()) {
    const line = written.trim();
    try {
      if (line.startsWith('#')) addComment(line);
      else if (line) addSample(line);
    } catch (cause) {
      throw new Error(`line ${index + 1} is not in Prometheus's text format`, { cause });
    }
  }
  return [...families.values()].filter(({ metrics }) => metrics.length > 0);
}

function parseSample(line: string): { name: string; labels: Texts; value: number } {
  let at = 0;
  const expect = (pattern: RegExp, what: string): RegExpExecArray => {
    pattern.lastIndex = at;
    const found = pattern.exec(line);
    if (!found) throw new Error(`${what} is missing at column ${at + 1}`);
    at = pattern.lastIndex;
    return found;
  };
  const [, name = '', hasLabels] = expect(sampleName, "a metric's name");
  const labels = newFields() as Texts;
  while (hasLabels && line[at] !== '}') {
    const [, label = ''] = expect(labelName, 'a label');
    const start = at;
    while (at < line.length && line[at] !== '"') at += line[at] === '\\' ? 2 : 1;
    labels[label] = unescaped(line.slice(start, at++));
    expect(afterLabel, 'a comma or a brace');
  }
  if (hasLabels) at++;
  return { name, labels, value: parseNumber(expect(sampleValue, 'a value')[1] ?? '') };
}

const unescaped = (text: string): string => text.replace(/\\([\\n"])/g, (_, char) => (char === 'n' ? '\n' : char));

function parseNumber(text: string): number {
  const value = Number(text.replace(/inf(inity)?$/i, 'Infinity') || Number.NaN);
  if (Number.isNaN(value) && !/^nan$/i.test(text)) throw new Error('a value is no number');
  return value;
}

function asGoPrints(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? '+Inf' : '-Inf';
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < 1e6)) return String(value);
  return value.toExponential().replace(/(?<=e[-+])\d$/, '0$&');
}
