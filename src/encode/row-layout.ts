/**
 * How a row crosses from one thread to another. Every record starts on an 8-byte boundary with three int32s:
 * its size, its key's hash, and `target << 8 | flags`.
 *
 * A packed row (the target is a table) goes on with one tag byte per field, one 8-byte slot per field, and its texts.
 * A slot holds a float64, or the place of UTF-8 text, counted from the start of the row, and its length.
 *
 * A raw row (the target is a text input) goes on with its length, its line number as a float64, and its text.
 *
 * The WebAssembly kernels are compiled with this file too, so it holds plain constants only.
 */
export const HASH_AT = 4;
export const TARGET_AT = 8;
export const TAGS_AT = 12;
export const RAW_LENGTH_AT = 12;
export const RAW_LINE_AT = 16;
export const RAW_TEXT_AT = 24;

export const DELETE = 1;
/** Some field is ABSENT. */
export const SHAPED = 2;
export const RAW = 4;

export const NUMBER = 0;
export const TEXT = 1;
export const NULL = 2;
/** Left out of the load, so that the server computes the value or keeps the stored one. */
export const ABSENT = 3;
/** A scanner has not met the field. */
export const UNSET = 255;
