import { Budget, type Limits } from '../../src/collector/runtime/budget.ts';

/** One of several equal parts of the process's memory and descriptors, however many pipelines it is spent on. */
export class PartBudget extends Budget {
  readonly #parts: () => number;

  constructor(limits: Limits, parts: () => number) {
    super(limits);
    this.#parts = parts;
  }

  override get shareBytes(): number {
    return Math.floor(super.shareBytes / Math.max(1, this.#parts()));
  }

  override get fileStateBytes(): number {
    return Math.floor(super.fileStateBytes / Math.max(1, this.#parts()));
  }

  override get openFiles(): number {
    return Math.max(8, Math.floor(super.openFiles / Math.max(1, this.#parts())));
  }
}
