import { describeError } from '../../../errors.ts';
import { parseHttpUrl } from '../../../language/sinks/addresses.ts';
import type { PrometheusFeedOptions } from '../../../language/sources/prometheus-exporter.ts';
import { fillEnvironment, inOption, optionText } from '../../access/environment.ts';
import { Hosts } from '../../access/hosts.ts';
import { pause } from '../../runtime/waiting.ts';
import type { Feed, FeedHost } from '../shared/inbox.ts';
import { parcelOf } from '../shared/parcel.ts';
import { openSeat, type SoleContext } from '../sole/open-seat.ts';
import { SoleFeed, type Term } from '../sole/sole-feed.ts';
import { jsonBodies, textBodies } from './bodies.ts';
import { parseFamilies } from './text-format.ts';

interface Exporter {
  /** Without any credentials or query. */
  address: string;
  hosts: Hosts;
}

const nothing = Buffer.alloc(0);

export async function openPrometheus(
  options: PrometheusFeedOptions,
  host: FeedHost,
  context: SoleContext,
): Promise<Feed> {
  const { toJson, interval } = options;
  const labels = Object.fromEntries(
    Object.entries(options.labels).map(([name, value]) => [name, optionText(`labels.${name}`, value)]),
  );
  const exporters = options.endpoints.map((endpoint) => openExporter(endpoint, options));
  // Parsed metrics take many times the memory of their text.
  const maxReplyBytes = toJson ? host.budget.decodedBytes : host.budget.lineBytes;

  /** Resolves with the problem, if there is one. */
  async function scrape({ address, hosts }: Exporter, term: Term<never>): Promise<string | undefined> {
    try {
      const { status, reason, body } = await hosts.send(nothing, term.signal, maxReplyBytes);
      if (status !== 200) throw new Error(reason);
      const time = Date.now();
      const bodies = toJson ? jsonBodies(parseFamilies(body.toString(), time, labels)) : textBodies(body.toString());
      const records = bodies.map((body) => ({ body }));
      await term.put(parcelOf(records, { address, time }));
      return undefined;
    } catch (error) {
      const problem = `cannot scrape ${address}: ${describeError(error)}`;
      if (!term.signal.aborted) host.gap(problem);
      return problem;
    }
  }

  const begin = (term: Term<never>) => async (): Promise<void> => {
    const start = performance.now();
    const problems: (string | undefined)[] = [];
    // A few at a time, so that a dead one delays the others little, and their replies fit in memory.
    const waiting = exporters.entries();
    const worker = async (): Promise<void> => {
      for (const [index, exporter] of waiting) problems[index] = await scrape(exporter, term);
    };
    await Promise.all(Array.from({ length: 4 }, worker));
    term.report(problems.find(Boolean));
    const tookMs = performance.now() - start;
    if (tookMs > 2 * interval && !term.signal.aborted)
      host.gap('scrapes were skipped, since a sink or an exporter was slow');
    await pause(interval - tookMs, term.signal);
  };

  const address = exporters.map(({ address }) => address).join(', ');
  const close = () => Promise.all(exporters.map(({ hosts }) => hosts.close()));
  return new SoleFeed({ address, connections: exporters.length, begin, close }, await openSeat(context, host), host);
}

function openExporter(endpoint: string, options: PrometheusFeedOptions): Exporter {
  const { origin, pathname } = inOption('endpoints', () => parseHttpUrl(fillEnvironment(endpoint)));
  const hosts = new Hosts(
    {
      ...options,
      urls: { option: 'endpoints', values: [endpoint] },
      path: (url) => url.pathname + url.search,
      method: 'GET',
      headers: { accept: 'text/plain;version=0.0.4', ...options.headers },
      compress: false,
    },
    { trusted: true },
  );
  return { address: origin + pathname, hosts };
}
