// How collectors prove to each other who they are. A role knows where the certificates and tokens come from, and the
// gRPC source and sink put them on the wire.

/** Who a token belongs to. An agent reads many Pods, and is trusted to say which one an event is from. */
export interface Caller {
  namespace: string;
  pod: string;
  isAgent: boolean;
}

/** The message goes to the sender, which tries again whatever the status. */
export interface NotVerified {
  status: 401 | 429 | 503;
  message: string;
}

/** What a role gives a source with `podIdentity`. */
export interface Serving {
  /** PEM. It is asked again for new connections, so a renewal needs no restart. Throws if there is none yet. */
  keyPair(): { key: string; cert: string };
  /** It is called for every batch, so it must remember its answers. */
  verify(token: string, remoteAddress: string): Promise<Caller | NotVerified>;
}

/** The token goes only to a server whose certificate is for `host`, and is signed by this CA. */
export interface AggregatorAccess {
  /** It has an address for each replica. */
  host: string;
  port: number;
  /** PEM. It is asked for each new connection. */
  ca(): string;
  /** It is asked for each batch. */
  token(): string;
}

/** What a role gives a sink that names an `aggregator`. Throws, with the reason, if that one cannot be used. */
export type FindAggregator = (name: string) => AggregatorAccess;
