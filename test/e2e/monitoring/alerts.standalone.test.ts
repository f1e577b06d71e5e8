// The chart's alert rules under promtool. Each case says which alert fires, and that no other does.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { rules, rulesFile } from './rules.ts';

/** Values are a minute apart, and the rules are judged after this many. */
const minutes = 70;
const always = (value) => `${value}x${minutes}`;
/** `before`, and then `after` for the last so many minutes. `_` is no sample. */
const lately = (last, before, after) => `${`${before} `.repeat(minutes + 1 - last)}${`${after} `.repeat(last)}`.trim();

const day = 86_400;
const webhookIsUp = { tailcar_webhook_sidecars_connected: always(3) };
const replicas = (name, labels, first, second) => ({
  [`tailcar_webhook_${name}{pod="a"${labels}}`]: first,
  [`tailcar_webhook_${name}{pod="b"${labels}}`]: second,
});
const agents = (first, second) => ({
  ...replicas('agents_expected', '', always(3), always(3)),
  ...replicas('agents_connected', '', first, second),
});
const aggregator = (expected, first, second) => ({
  ...replicas('aggregators_expected', ',aggregator="main"', always(expected), always(expected)),
  ...replicas('aggregators_connected', ',aggregator="main"', first, second),
});
const dropped = (reason, values) => ({ [`tailcar_events_dropped_total{reason="${reason}"}`]: values });

const cases = [
  ['a drop', 'EventsDropped', dropped('refused', lately(3, 0, 1))],
  ['a drop before the first scrape', 'EventsDropped', dropped('stopped', lately(3, '_', 5))],
  ['an old drop', '', dropped('refused', lately(30, 0, 1))],
  ['an old drop, after missed scrapes', '', dropped('refused', `5x40 _x25 5x4`)],
  ['filtered events', '', dropped('filtered', `0+9x${minutes}`)],
  ['a gap', 'LogsLostUnread', { tailcar_gaps_total: lately(3, 0, 1) }],
  ['a gap of a new kind', 'LogsLostUnread', { tailcar_gaps_total: lately(3, '_', 1) }],
  ['an outage', 'SinkFailing', { tailcar_sink_failing: lately(12, 0, 1) }],
  ['a short outage', '', { tailcar_sink_failing: lately(5, 0, 1) }],
  ['a backlog', 'FallingBehind', { tailcar_lag_bytes: lately(17, 0, 2e8) }],
  ['a small backlog', '', { tailcar_lag_bytes: always(1e6) }],
  ['an unreadable file', 'SourceUnreadable', { tailcar_source_problems: lately(12, 0, 1) }],
  ['a config that fails', 'ConfigNotApplied', { tailcar_config_failing: lately(12, 0, 1) }],
  ['no aggregator', 'AggregatorDown', aggregator(2, lately(20, 1, 0), lately(20, 1, 0))],
  ['half an aggregator', 'AggregatorReplicasMissing', aggregator(2, always(1), lately(17, 1, 0))],
  ['a whole aggregator', '', aggregator(2, always(1), always(1))],
  ['an aggregator scaled to nothing', '', aggregator(0, always(0), always(0))],
  ['growing lag', 'KafkaLagGrowing', { tailcar_lag_records: `0+10000x${minutes}` }],
  ['shrinking lag', '', { tailcar_lag_records: `9000000-10000x${minutes}` }],
  ['no webhook', 'WebhookDown', { tailcar_webhook_sidecars_connected: lately(12, 3, '_') }],
  ['a Pod with no sidecar', 'PodsWithoutSidecar', { tailcar_webhook_pods_without_sidecar: lately(12, 0, 1) }],
  ['a Pod with no agent', 'PodsWithoutAgent', { tailcar_webhook_pods_without_agent: lately(12, 0, 1) }],
  ['a missing agent', 'AgentsNotConnected', agents(always(2), lately(12, 1, 0))],
  ['agents over two replicas', '', agents(always(2), always(1))],
  ['a broken config', 'InvalidConfig', { tailcar_webhook_invalid_configs: lately(12, 0, 1) }],
  ['a first error', 'AdmissionErrors', { 'tailcar_webhook_admissions_total{result="error"}': lately(3, '_', 1) }],
  ['denials', '', { 'tailcar_webhook_admissions_total{result="denied"}': `0+1x${minutes}` }],
  ['a failing watch', 'WatchFailing', { tailcar_webhook_watch_errors_total: `0+1x${minutes}` }],
  ['one lost watch', '', { tailcar_webhook_watch_errors_total: lately(3, 0, 1) }],
  ['an old certificate', 'CertificateExpiring', { tailcar_certificate_expiry_timestamp_seconds: always(6 * day) }],
  ['a good certificate', '', { tailcar_certificate_expiry_timestamp_seconds: always(8 * day) }],
];

test('every alert has a case', () => {
  const covered = new Set(cases.flatMap(([, alert]) => (alert ? `Tailcar${alert}` : [])));
  expect([...covered].sort()).toEqual(rules.map(({ alert }) => alert).sort());
});

test('each alert fires when it should, and only then', async ({ onTestFinished }) => {
  const tests = cases.map(([name, alert, series]) => ({
    name,
    interval: '1m',
    input_series: Object.entries({ ...webhookIsUp, ...series }).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: `${minutes}m`,
        exp_samples: alert ? [{ labels: `{alertname="Tailcar${alert}"}`, value: 1 }] : [],
      },
    ],
  }));
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-promtool-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'tests.yaml'), stringify({ rule_files: [rulesFile], tests }));
  const { stdout } = await execa('promtool', ['test', 'rules', join(folder, 'tests.yaml')]);
  expect(stdout).toContain('SUCCESS');
});
