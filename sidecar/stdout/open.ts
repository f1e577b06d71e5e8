import type { Credentials } from '../../src/collector/role/credentials.ts';
import type { SpoolRequest, StdoutSpool } from '../../src/collector/sources/file/pod-inputs.ts';
import { type FollowerOptions, StdoutFollower } from './follower.ts';
import { RelayClient } from './relay-client.ts';
import { Spool } from './spool.ts';

export interface RelayAccess extends Pick<FollowerOptions, 'timing'> {
  relayUrl: string;
  spoolBytes: number;
  credentials: Credentials;
}

export function spoolStdout(request: SpoolRequest, access: RelayAccess): StdoutSpool {
  const relay = new RelayClient(access.relayUrl, access.credentials, request.container);
  const spool = new Spool(request.directory, access.spoolBytes, request.log);
  return new StdoutFollower({ ...request, relay, spool, timing: access.timing });
}
