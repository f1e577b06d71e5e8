import {
  flag,
  named,
  nonEmptyText,
  type Output,
  oneOf,
  optional,
  refine,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { type BrokerAddress, checkedBy, parseBrokers } from './addresses.ts';
import { commonOptions } from './common.ts';
import { timeout } from './http-options.ts';
import { tlsSchema } from './tls.ts';

/** Loggie takes a port as a number or as a string. */
export const grpcPort = named(
  'integer',
  refine(text, (value) => {
    if (!/^[1-9]\d{0,4}$/.test(value) || Number(value) > 65535) throw new Error('must be a port from 1 to 65535');
    return Number(value);
  }),
);

export function parseGrpcHosts(value: string): BrokerAddress[] {
  try {
    return parseBrokers(
      value
        .split(',')
        .map((host) => (/:\d+\s*$/.test(host) ? host : `${host.trim()}:6066`))
        .join(),
    );
  } catch {
    throw new Error('must be host:port, or several with commas between, such as aggregator:6066');
  }
}

export const grpcSchema = refine(
  section({
    ...commonOptions('grpc'),
    aggregator: optional(
      nonEmptyText,
      "The name of one of the chart's aggregators, whose source has `podIdentity`. Batches go there over TLS, " +
        "compressed, and with the Pod's token.",
    ),
    port: optional(grpcPort, "The port of that aggregator's source, if it is not 6066."),
    host: optional(
      refine(nonEmptyText, checkedBy(parseGrpcHosts)),
      "In place of `aggregator`: the `host:port` of tailcar's or Loggie's `grpc` source, or several with commas between.",
    ),
    loadBalance: withDefault(
      oneOf(['round_robin', 'pick_first']),
      'round_robin',
      'Batches go to each address of each name in turn, or to the first that works.',
    ),
    timeout: withDefault(timeout, '30s', 'The longest wait for a batch to be sent and settled, once connected.'),
    compress: optional(
      flag,
      "Send batches with gzip, which Loggie's source does not take. With `aggregator` it is on.",
    ),
    tls: optional(tlsSchema, "Connect to `host` with TLS. `{}` trusts the system's authorities."),
    grpcHeaderKey: unsupported("all of an event's fields are sent"),
    codec: unsupported("the body and the fields are sent as they are; set the codec on the aggregator's sink"),
  }),
  (options) => {
    const { aggregator, host, port, tls } = options;
    if (Boolean(aggregator) === Boolean(host)) throw new Error('set either aggregator or host');
    if (aggregator && tls) throw new Error('tls goes with host: an aggregator has its own certificate');
    if (host && port) throw new Error('port goes with aggregator: write host as host:port');
    return options;
  },
);

export type GrpcOptions = Output<typeof grpcSchema>;
