import {
  flag,
  nonEmptyText,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { grpcPort } from '../sinks/grpc.ts';
import { timeout } from '../sinks/http-options.ts';
import { feedSource } from './feed.ts';

const tls = section({
  certFile: required(nonEmptyText, "The server's certificate and its chain, as PEM. A renewed one needs no restart."),
  keyFile: required(nonEmptyText, "The certificate's unencrypted key."),
  clientCaFiles: optional(
    nonEmptyText,
    'Paths with commas between. If set, a sender needs a certificate from one of these authorities.',
  ),
});

export const grpcSourceSchema = refine(
  feedSource('grpc', "Takes events from the `grpc` sink, tailcar's or Loggie's, and answers when they are settled.", {
    bind: withDefault(nonEmptyText, '0.0.0.0', 'The address to listen on. The default means all of them.'),
    port: withDefault(grpcPort, 6066, 'The port to listen on.'),
    network: withDefault(oneOf(['tcp', 'tcp4', 'tcp6']), 'tcp', '`tcp4` and `tcp6` keep to one family of addresses.'),
    timeout: withDefault(
      timeout,
      '20s',
      'The longest that a batch may take to arrive and be settled. One that has found no room in half of this is ' +
        'turned away unread, and its sender tries again.',
    ),
    podIdentity: withDefault(
      flag,
      false,
      "Take only sinks that name this `aggregator`, over TLS and with their Pod's token. `fields.namespace` and " +
        '`fields.podname` are then set to the verified names.',
    ),
    tls: optional(tls, 'Serve TLS with a certificate of your own.'),
    maintenanceInterval: unsupported('each batch has its own timer'),
  }),
  (source) => {
    if (source.feed.podIdentity && source.feed.tls)
      throw new Error("set podIdentity or tls, not both: podIdentity uses the aggregator's own certificate");
    return source;
  },
);

export type GrpcFeedOptions = Output<typeof grpcSourceSchema>['feed'];
