import { flag, listOf, mapOf, type Output, refine, required, text, withDefault } from '../schema/options.ts';
import { checkOneCredential, httpOptions, httpUrl, timeout } from '../sinks/http-options.ts';
import { feedSource } from './feed.ts';

const maxEndpoints = 100;

const endpoints = refine(listOf(httpUrl, 1), (urls) => {
  if (urls.length > maxEndpoints) throw new Error(`has more than ${maxEndpoints} endpoints`);
  return urls;
});

const labelValue = refine(text, (value) => {
  if (/\$\{(?!_env\.|_secret\.)/.test(value)) throw new Error('can hold ${_env.X}, but no field or date');
  return value;
});

const { compress: _compress, ...access } = httpOptions;

const exporter = feedSource(
  'prometheusExporter',
  "Scrapes Prometheus exporters, on one replica at a time. A reply is an event's body. One of over 128 KiB is divided " +
    'between several events, and a scrape that fails is counted as a gap.',
  {
    endpoints: required(endpoints, 'The URL of each exporter, with its path.'),
    interval: withDefault(timeout, '30s', 'The time from one scrape to the next.'),
    toJson: withDefault(
      flag,
      false,
      'The body is a JSON list of families, each with `name`, `help`, `type` and `metrics`. A reply may then be 1/128 of the memory limit, and otherwise 1/32.',
    ),
    labels: withDefault(mapOf(labelValue), {}, 'Added to each metric. Needs `toJson`.'),
    ...access,
    timeout: withDefault(timeout, '5s', 'The longest that one scrape may take.'),
  },
);

export const prometheusExporterSourceSchema = refine(exporter, (source) => {
  const { labels, toJson } = checkOneCredential(source.feed);
  if (Object.keys(labels).length > 0 && !toJson) throw new Error('labels needs toJson');
  return source;
});

export type PrometheusFeedOptions = Output<typeof exporter>['feed'];
