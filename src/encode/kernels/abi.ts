// What the kernels and their callers agree on. It is compiled into both, so it holds plain constants only.

/** The kernels work on a program that is compiled for a table and lies at a fixed place in their memory. */
export const ENCODE_PROGRAM = 1024;
export const PROGRAM_BYTES = 4_194_304;
export const SCAN_PROGRAM = ENCODE_PROGRAM + PROGRAM_BYTES;
/** The row that scanners fill. */
export const SPARE_ROW = SCAN_PROGRAM + PROGRAM_BYTES;
/** Two int32s that `encodeRun` leaves: how many rows it took, and where their text ends. */
export const RUN_ROWS = 512;
export const RUN_END = 516;

/** A program's head. Each is an int32, apart from the float64 ZONE_OFFSET. */
export const FIELD_COUNT = 0;
export const SLOTS_AT = 4;
export const STEP_COUNT = 8;
export const IS_JSON = 12;
export const SEPARATOR = 16;
/** The row delimiter when encoding, the quote (or -1) when scanning. */
export const MARK = 20;
export const HAS_OP = 24;
/** Milliseconds, or NaN for a zone whose offset changes. */
export const ZONE_OFFSET = 32;
export const STEPS = 40;

/** A step: one field to write, or one column or member to read. Each is an int32, apart from the float64s MIN and MAX. */
export const KIND = 0;
/** A field's index, SKIP_COLUMN or OP_COLUMN. */
export const FIELD = 4;
/** Where the step's text is, from the program's start: a JSON member's name, or the CSV text for NULL. */
export const LABEL_AT = 8;
export const LABEL_LENGTH = 12;
/** A DECIMAL's scale in its slot, or a VARCHAR's limit in bytes. */
export const SIZE = 16;
export const TRAITS = 20;
export const MIN = 24;
export const MAX = 32;
/**
 * A number with no more digits than these before and after its point is valid as it stands, and a scanner leaves it as
 * text. For a DATETIME, 1 says the same of any that needs no conversion. They are 0 for a key, which must be canonical.
 */
export const WHOLE_DIGITS = 40;
export const FRACTION_DIGITS = 44;
export const STEP_BYTES = 48;

export const SKIP_COLUMN = -1;
export const OP_COLUMN = -2;

export const INTEGER = 0;
export const BOOLEAN = 1;
export const DECIMAL = 2;
export const DOUBLE = 3;
export const DATE = 4;
export const DATETIME = 5;
export const VARCHAR = 6;
/** Text that only the general rules can check. */
export const OTHER_TEXT = 7;
/** JSON, ARRAY, MAP and STRUCT. */
export const JSON_TEXT = 8;
export const BINARY = 9;

/** In JSON, its numbers are strings. */
export const QUOTED = 1;
export const TAKES_NULL = 2;
export const NULL_WHEN_ABSENT = 4;
/** An integer of 64 bits or more. */
export const LONG_DIGITS = 8;
/** An ignored member whose name looks like a field's. */
export const SUSPECT = 16;

/** What `scan` gives: UNUSUAL, or the count of fields that it set, plus IS_DELETE for a delete. */
export const UNUSUAL = -1;
export const IS_DELETE = 65_536;
