import * as v from 'valibot';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { type Backing, backingOf, type FindClaim } from '../../src/cluster/resolve/agent-volumes.ts';
import { part, readObject, string } from '../../src/cluster/resources/fields.ts';

const claimSchema = v.object({ spec: part({ volumeName: string }) });
const volumeSchema = v.object({ spec: v.looseObject({ claimRef: part({ namespace: string, name: string }) }) });

/** What each claim is bound to. The kubelet names a claim's directory after its PersistentVolume. */
export class Claims {
  /** By the claim's `keyOf`. */
  readonly #volumeNames = new Map<string, string>();
  readonly #volumes = new Map<string, { backing: Backing; claim: Required<ObjectName> }>();
  readonly #changedIn: (namespace: string) => void;

  constructor(changedIn: (namespace: string) => void) {
    this.#changedIn = changedIn;
  }

  /** A claim may name any volume, so the volume must name the claim too. */
  readonly find: FindClaim = (namespace, name) => {
    const key = keyOf({ namespace, name });
    const volume = this.#volumes.get(this.#volumeNames.get(key) ?? '');
    return volume && keyOf(volume.claim) === key ? volume.backing : undefined;
  };

  setClaim(object: KubeObject): void {
    const { volumeName } = readObject(claimSchema, object).spec;
    if (this.#volumeNames.get(keyOf(object.metadata)) === volumeName) return;
    this.#volumeNames.set(keyOf(object.metadata), volumeName);
    this.#changedIn(object.metadata.namespace ?? '');
  }

  deleteClaim(name: ObjectName): void {
    this.#volumeNames.delete(keyOf(name));
  }

  setVolume(object: KubeObject): void {
    const { spec } = readObject(volumeSchema, object);
    const { name } = object.metadata;
    this.#volumes.set(name, { backing: backingOf(name, spec), claim: spec.claimRef });
    if (spec.claimRef.namespace) this.#changedIn(spec.claimRef.namespace);
  }

  deleteVolume({ name }: ObjectName): void {
    this.#volumes.delete(name);
  }
}
