import type { Operation } from 'fast-json-patch';
import { Document, isCollection, visit } from 'yaml';
import { type Container, type Pod, sidecarOf } from '../../src/cluster/resources/pod.ts';
import { defaultHome, sidecarName } from '../../src/cluster/sidecar-environment.ts';
import { isRecord } from '../../src/objects.ts';
import { valueAt } from '../manifests/pod-template.ts';
import { count } from '../words.ts';
import type { Arrival } from './backend.ts';

const width = 110;

/** Prints the demo: what fits on one screen, or with `verbose` all of it. */
export class Output {
  readonly verbose: boolean;
  readonly #home: string;
  #steps = 0;

  /** `home` is the folder that stands in for a Pod's /tailcar. */
  constructor(verbose: boolean, home: string) {
    this.verbose = verbose;
    this.#home = home;
  }

  heading(text: string): void {
    console.log(`\n${process.stdout.isTTY && process.stdout.hasColors() ? `\x1b[1m${text}\x1b[0m` : text}`);
  }

  step(text: string): void {
    if (this.verbose) this.say(text);
    else this.heading(`${++this.#steps}. ${text}`);
  }

  say(text: string, depth = 1): void {
    console.log(text.replaceAll(this.#home, defaultHome).replace(/^/gm, '  '.repeat(depth)));
  }

  detail(text: string): void {
    if (this.verbose) this.say(text);
  }

  /** `isRepeat` leaves out what every sidecar has alike. */
  patch(patch: Operation[], isRepeat: boolean): void {
    for (const operation of patch) {
      const text = compactYaml(shortened('value' in operation ? operation.value : undefined, isRepeat));
      const head = `${operation.op} ${operation.path}`;
      if (!text.includes('\n') && head.length + text.length < width) this.say(`${head}  ${text}`, 2);
      else this.say(`${head}\n${text.replace(/^/gm, '  ')}`, 2);
    }
  }

  /** The Pod's containers and volumes, before and after. */
  comparison(before: Pod, after: Pod): void {
    const row = (...[label = '', left = '', right = '']: string[]): void =>
      this.say(` ${label.padEnd(12)}${left.padEnd(9)}${right}`);
    const names = (items: { name: string }[]): string => items.map(({ name }) => name).join(', ') || 'none';
    row('', 'before', 'after');
    row('containers', names(before.spec.containers), names([...after.spec.containers, ...after.spec.initContainers]));
    row('volumes', names(before.spec.volumes), names(after.spec.volumes));
    const isAppVolume = ({ name }: Container['volumeMounts'][number]): boolean =>
      before.spec.volumes.some((volume) => volume.name === name);
    for (const { name, readOnly } of sidecarOf(after)?.volumeMounts.filter(isAppVolume) ?? [])
      this.say(` The sidecar, ${sidecarName}, mounts the app's volume "${name}"${readOnly ? ' read-only' : ''}.`);
  }

  arrivals(arrivals: readonly Arrival[]): void {
    const bySink = new Map<string, string[]>();
    for (const { sink, index, event } of arrivals) {
      const place = index === undefined ? sink : `${sink}, index ${index}`;
      bySink.set(place, [...(bySink.get(place) ?? []), event]);
    }
    if (bySink.size === 0) this.say('No event arrived.');
    for (const [place, events] of bySink) {
      this.detail(`${count(events.length, 'event')} arrived for ${place}:`);
      for (const event of events) this.say(this.verbose ? event : ` ${gistOf(event)}`, this.verbose ? 2 : 1);
    }
  }
}

function gistOf(text: string): string {
  const event: unknown = JSON.parse(text);
  const field = (name: string): unknown => valueAt(event, ['fields', name]);
  return `${field('namespace')}/${field('podname')}  ${valueAt(event, ['body'])}`;
}

function shortened(value: unknown, isRepeat: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => shortened(item, isRepeat));
  if (!isRecord(value) || value.name !== sidecarName || !Array.isArray(value.env)) return value;
  if (!isRepeat)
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
