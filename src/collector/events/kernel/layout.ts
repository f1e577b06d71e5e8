// What the kernel and the code around it must agree on. Both import this file. Sizes and offsets are in bytes.

// A row of the record table.
export const RECORD = 32;
export const RECORD_START = 0;
export const RECORD_END = 4;
export const RECORD_RAW_START = 8;
export const RECORD_RAW_END = 12;
export const RECORD_FLAGS = 16;
export const RECORD_LINES_BEFORE = 20;
export const NON_ASCII = 1;

// A cell holds one value: its kind, and the span of its bytes. A column is a cell for each row.
export const CELL = 12;
export const KIND = 0;
export const START = 4;
export const END = 8;

export const ABSENT = 0;
/** A string as UTF-8. */
export const TEXT = 1;
/** A string with nothing that JSON escapes. */
export const PLAIN = 2;
/** A string as it stands between JSON's quotes. */
export const ESCAPED = 3;
// These are JSON text.
export const NUMBER = 4;
/** A number whose digits are its value, even where a double could hold it. */
export const EXACT = 5;
export const BOOLEAN = 6;
export const NULL = 7;
export const LIST = 8;
export const OBJECT = 9;
/** An object that has been taken apart. Its start is the first of its members. */
export const MAP = 10;
/** No cell has this kind, but `select` takes the empty string for it. */
export const EMPTY = 11;
export const KIND_BITS = 15;
/** Added to a kind: the collector knows this value, so what a line says cannot replace it. */
export const OWNED = 16;

// What an outline has in place of each value.
export const OUTLINE_STRING = 0;
export const OUTLINE_EMPTY_STRING = 1;
export const OUTLINE_LONG_STRING = 2;
/** At most 18 digits. */
export const OUTLINE_INTEGER = 3;
/** With a point and no exponent, and short enough to be finite. */
export const OUTLINE_DECIMAL = 4;
export const OUTLINE_BOOLEAN = 5;
export const OUTLINE_NULL = 6;
export const OUTLINE_OTHER = 7;

// A part of what is written for each row: an operation and three operands.
export const PART = 16;
export const STOP = 0;
export const LITERAL = 1;
export const AS_JSON = 2;
export const AS_ESCAPED = 3;
export const AS_RAW = 4;
export const DOCUMENT = 5;
export const COMMA = 6;
export const SKIP_IF_BLANK = 7;

/** The longest text and result of a stencil. */
export const STENCIL_BYTES = 64;

// What `gather` gives in place of a length.
export const SAME_AS_BEFORE = -1;
export const NOT_GATHERED = -2;

// An instruction of a regexp: an operation, where to go on, the other way, an operand and a guard.
export const INSTRUCTION = 20;
export const MATCH = 0;
export const CHAR = 1;
export const SPLIT = 2;
export const SAVE = 3;
export const ASSERT = 4;
/** In place of the other way, a greedy loop has its fewest characters: 0 or 1. */
export const GREEDY_LOOP = 5;
/** A greedy loop that never has to give back a character. */
export const FINAL_LOOP = 6;
export const LAZY_LOOP = 7;
/** Several literal characters. In place of the other way, it has their size. */
export const STRING = 8;
// A regexp's header.
export const REGEXP_HEADER = 32;
export const FIRST_INSTRUCTION = 0;
export const GROUP_COUNT = 4;
export const IS_ANCHORED = 8;
/** A character that every match has, or 0. */
export const REQUIRED = 12;
/** If the pattern starts with a loop over a set, that set, or else 0. */
export const OPENING_LOOP = 16;
/** The guards on a match's first three characters. */
export const OPENING_GUARDS = 20;
// A set of characters: a bit for each ASCII one, then the number of its other ranges, and those.
export const SET_RANGES = 16;
export const ALL_RANGES = -1;

export const TEXT_START = 0;
export const TEXT_END = 1;
export const LINE_START = 2;
export const LINE_END = 3;
export const WORD_EDGE = 4;
export const NO_WORD_EDGE = 5;

// The kernel's own regions, at the start of the memory.
export const CRC_TABLES = 1024;
export const KEY_STACK = CRC_TABLES + 16 * 1024;
export const MAX_KEYS = 1024;
export const BRANCH_STACK = KEY_STACK + 4 * MAX_KEYS;
export const KERNEL_END = BRANCH_STACK + 256 * 1024;
