import * as v from 'valibot';
import type { PodIdentity } from '../server/auth/token-review.ts';
import type { ContainerState } from '../src/cluster/relay-protocol.ts';
import { sidecarName } from '../src/cluster/sidecar-environment.ts';
import { Refusal } from './refusal.ts';

const containers = v.optional(v.array(v.object({ name: v.string(), restartPolicy: v.optional(v.string()) })), []);

const statuses = v.optional(
  v.array(
    v.object({
      name: v.string(),
      restartCount: v.number(),
      state: v.optional(
        v.object({ running: v.optional(v.unknown()), terminated: v.optional(v.object({ exitCode: v.number() })) }),
      ),
    }),
  ),
  [],
);

const podSchema = v.object({
  metadata: v.object({ uid: v.string() }),
  spec: v.object({ restartPolicy: v.optional(v.string(), 'Always'), initContainers: containers, containers }),
  status: v.optional(v.object({ initContainerStatuses: statuses, containerStatuses: statuses }), {}),
});

/** The state of one of the caller's containers. Throws a Refusal unless `object` is the very Pod that calls. */
export function containerState(object: unknown, caller: PodIdentity, name: string): ContainerState {
  const { metadata, spec, status } = v.parse(podSchema, object);
  if (metadata.uid !== caller.uid) throw Refusal.podGone();
  const all = [...spec.initContainers, ...spec.containers];
  const sidecarIndex = all.findIndex((container) => container.name === sidecarName);
  if (sidecarIndex < 0) throw new Refusal(403, 'forbidden', 'the Pod has no tailcar sidecar');
  const index = all.findIndex((container) => container.name === name);
  if (index < 0) throw new Refusal(404, 'bad_request', `the Pod has no container named ${name}`);

  const isInit = index < spec.initContainers.length;
  const ownPolicy = all[index]?.restartPolicy;
  const found = [...status.initContainerStatuses, ...status.containerStatuses].find((entry) => entry.name === name);
  const { running, terminated } = found?.state ?? {};
  const succeededForGood = terminated?.exitCode === 0 && (isInit || spec.restartPolicy === 'OnFailure');
  return {
    restarts: found?.restartCount ?? 0,
    phase: running ? 'running' : terminated ? 'terminated' : 'waiting',
    // A container with a policy of its own may also have rules that restart it.
    final: terminated !== undefined && !ownPolicy && (spec.restartPolicy === 'Never' || succeededForGood),
    outlivesSidecar: isInit && ownPolicy === 'Always' && index <= sidecarIndex,
  };
}
