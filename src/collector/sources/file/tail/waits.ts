/** What the reader remembers of a file while it cannot get on in it. Offsets say which record a note is about. */
export interface Waits {
  /** When it first had to wait for the record at `offset`. */
  record?: { offset: number; since: number };
  /** How far the overlong line at `offset` has been searched for its end. */
  search?: { offset: number; to: number };
  /** When the holes before `below` were first seen, and where the latest one ended. */
  holes?: { below: number; since: number; passed: number };
  /** It was found to have line ends that are not the source's delimiter. */
  hasOtherLineEnds?: boolean;
  /** When it was first taken for a copy that is still being made. */
  copySince?: number;
  /** The start of a line that was sent unterminated and has since gone on. */
  sentFragment?: number;
  /** The file's size when a step failed on its fragment. */
  heldSize?: number;
  /** The descriptor, under /proc, by which a process was last seen to write to it. */
  writer?: string;
}
