import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import type { Shipper } from '../support/measure.ts';
import { accessPattern, staticFields } from '../support/samples.ts';

const rsyslogd = '/usr/sbin/rsyslogd';

export function rsyslogVersion(): string {
  const packages = ['rsyslog', 'rsyslog-elasticsearch'];
  if (spawnSync('dpkg', ['--status', ...packages]).status !== 0) {
    throw new Error(`the baseline is missing: apt-get install ${packages.join(' ')}`);
  }
  return /rsyslogd\s+(\S+)/.exec(execFileSync(rsyslogd, ['-v'], { encoding: 'utf8' }))?.[1] ?? '';
}

/** imfile to omelasticsearch in bulk mode, with tailcar's batch size. */
export function rsyslog(mode: 'plain' | 'json'): Shipper {
  return ({ directory, port, scratch }) => {
    const fields = JSON.stringify(`{"fields":${JSON.stringify(staticFields)},`);
    const rest =
      mode === 'json'
        ? 'property(name="$!all-json" position.from="2")'
        : 'constant(value="\\"body\\":\\"") property(name="msg" format="json") constant(value="\\"}")';
    const config = `
      global(workDirectory="${scratch}")
      module(load="imfile")
      module(load="mmjsonparse")
      module(load="omelasticsearch")
      template(name="event" type="list") { constant(value=${fields}) ${rest} }
      ruleset(name="ship" queue.type="FixedArray" queue.size="20000" queue.dequeueBatchSize="2048") {
        ${mode === 'json' ? 'action(type="mmjsonparse" cookie="")' : ''}
        action(type="omelasticsearch" server="127.0.0.1" serverport="${port}" template="event" searchIndex="logs"
               searchType="" bulkmode="on" action.resumeRetryCount="-1")
      }
      input(type="imfile" file="${directory}/*.log" tag="app" ruleset="ship")`;
    writeFileSync(join(scratch, 'rsyslog.conf'), config);
    return { command: [rsyslogd, '-n', '-f', join(scratch, 'rsyslog.conf'), '-i', join(scratch, 'pid')] };
  };
}

export function tailFile(node: string, mode: 'plain' | 'json' | 'regex'): Shipper {
  return ({ directory, port, scratch }) => {
    const outfile = join(scratch, 'shipper.mjs');
    buildSync({ entryPoints: [join(import.meta.dirname, 'tail-file-shipper.ts')], outfile, format: 'esm' });
    const fields = JSON.stringify(staticFields);
    return { command: [node, outfile, join(directory, '0.log'), String(port), fields, mode, accessPattern] };
  };
}
