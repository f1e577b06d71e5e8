// Counts alone do not bound the work of placing a Pod's paths: one long mount path can cost as much as thousands.
import type { Glob } from '../../language/sources/glob.ts';
import { isWithin } from '../../paths.ts';
import type { Container, VolumeMount } from '../resources/pod.ts';
import { podLimits } from './pod-work.ts';

export const tooManySteps = `comparing a Pod's paths with its mounts and commands takes at most ${podLimits.steps} steps`;

/** To look at a mount, a device or a word of a command at all. */
const stepsPerItem = 10;

/** A step is one wildcard against one character. Each placing is charged before it is done. */
export class PlacingSteps {
  #steps = 0;

  /** Says whether the glob may be placed in this container. After a refusal nothing may. */
  take(glob: Glob, container: Container, mounts: readonly VolumeMount[]): boolean {
    if (this.#steps > podLimits.steps) return false;
    const { command, args, env, volumeDevices, workingDir } = container;
    const matching = (path: string): number =>
      stepsPerItem + (path !== glob.base && isWithin(path, glob.base) ? path.length * glob.stepsPerCharacter : 0);
    let steps = workingDir.length;
    for (const word of command) steps += matching(word);
    for (const word of args) steps += matching(word);
    for (const { devicePath } of volumeDevices) steps += stepsPerItem + devicePath.length;
    for (const { mountPath, subPath, subPathExpr } of mounts) {
      // Each `$(NAME)` is looked for among the variables.
      steps += matching(mountPath) + subPath.length + subPathExpr.length * Math.ceil((1 + env.length) / 16);
    }
    this.#steps += steps;
    return this.#steps <= podLimits.steps;
  }
}
