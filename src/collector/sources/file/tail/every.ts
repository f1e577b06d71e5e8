/** Says when a task that is done at intervals is due. */
export class Every {
  #doneAt = 0;

  /** If so, the task counts as done now. */
  isDue(intervalMs: number, now: number): boolean {
    // Timers are a little early or late, and the clock may be set back.
    if (Math.abs(now - this.#doneAt) < intervalMs - 5) return false;
    this.#doneAt = now;
    return true;
  }
}
