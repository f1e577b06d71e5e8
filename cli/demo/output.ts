import type { Operation } from 'fast-json-patch';
import { Document, isCollection, visit } from 'yaml';
import { sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { isRecord } from '../../src/objects.ts';
import type { Arrival } from './backend.ts';

const width = 110;

export function heading(text: string): void {
  console.log(`\n${process.stdout.isTTY && process.stdout.hasColors() ? `\x1b[1m${text}\x1b[0m` : text}`);
}

export function say(text: string, depth = 1): void {
  console.log(text.replace(/^/gm, '  '.repeat(depth)));
}

/** `brief` leaves out what every sidecar has alike. */
export function sayPatch(patch: Operation[], brief: boolean): void {
  for (const operation of patch) {
    const text = compactYaml(shortened('value' in operation ? operation.value : undefined, brief));
    const head = `${operation.op} ${operation.path}`;
    if (!text.includes('\n') && head.length + text.length < width) say(`${head}  ${text}`, 2);
    else say(`${head}\n${text.replace(/^/gm, '  ')}`, 2);
  }
}

export function sayArrivals(arrivals: Arrival[]): void {
  const bySink = new Map<string, string[]>();
  for (const { sink, index, event } of arrivals) {
    const place = index === undefined ? sink : `${sink}, index ${index}`;
    bySink.set(place, [...(bySink.get(place) ?? []), event]);
  }
  for (const [place, events] of bySink) {
    say(`${events.length} events arrived for ${place}:`);
    for (const event of events) say(event, 2);
  }
}

function shortened(value: unknown, brief: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => shortened(item, brief));
  if (!isRecord(value) || value.name !== sidecarName || !Array.isArray(value.env)) return value;
  if (!brief)
    return { ...value, env: `(${value.env.length} variables: the webhook's address, its CA, the Pod's name...)` };
  const mounts = Array.isArray(value.volumeMounts) ? value.volumeMounts : [];
  const volumeMounts = mounts.filter((mount) => String(mount.mountPath).includes('/logs/'));
  return { name: value.name, volumeMounts, '...': 'as above' };
}

/** YAML with each collection that fits on a line on one. */
function compactYaml(value: unknown): string {
  const document = new Document(value);
  visit(document, (_key, node) => {
    if (isCollection(node)) node.flow = JSON.stringify(node.toJSON()).length < width;
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false }).trimEnd();
}
